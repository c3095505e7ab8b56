# Stan inside a wheel (stanli). Needs no C++ toolchain.
name: embedded
