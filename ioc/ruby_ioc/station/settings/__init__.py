"""What an operator can set, what follows from it, and how it is saved."""
