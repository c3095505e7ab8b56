# The report's two unusually efficient traps stand outside the hierarchy.
defaults: [published, _self_]
independent_sites: [okie dam, steep riffle]
