# The California Data Exchange Center's CSV.
readings:
  cdec_headers: [station_id, duration, sensor_number, date time, value, units]
  cdec_sensors: {'20': flow, '41': flow, '25': temp, '146': temp}
  cdec_units: {CFS: cfs, DEG F: F, DEG C: C}
  cdec_bad_flags: ['n', v, art, brt]  # error in data; out of valid range; above or below the rating table
