# The newest pinned release: the one for real estimates.
defaults: [reports, _self_]
name: latest
forecast_date: '2026-02-01'
