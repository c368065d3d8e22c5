"""`python -m ruby_ioc` is the `ruby-ioc` command."""

from ruby_ioc.cli import main

if __name__ == "__main__":
    main()
