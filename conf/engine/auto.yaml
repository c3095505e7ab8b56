# CmdStan where one is installed, else embedded.
name: auto
