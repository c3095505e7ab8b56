# USGS's downloads: its Water Data API, and the older tab-separated files.
readings:
  usgs_api_headers: [monitoring_location_id, parameter_code, time, value]
  usgs_rdb_headers: [agency_cd, site_no, datetime]
  usgs_parameters: {'00060': [flow, cfs], '00010': [temp, C], '00011': [temp, F]}
  usgs_statistics: {'00001': max, '00002': min, '00003': mean, '00008': median, '00011': instant, '': instant}
  usgs_units: {ft3s: cfs, m3s: m3/s, degc: C, degf: F}
