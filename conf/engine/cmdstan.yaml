# cmdstanpy on an installed CmdStan: the reference engine.
name: cmdstan
