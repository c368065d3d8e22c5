"""The gauges behind the ruby scale, one family to a module. Import the module that you need.

`absorption`, `fixed_points`, `hugoniot`, `isotherms`, `load`, `manganin`, `melting`, `nacl`,
`piston` and `xray`.
"""
