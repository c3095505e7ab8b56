# The data behind the passage-to-spawner report.
defaults: [local, _self_]
name: p2s_report
