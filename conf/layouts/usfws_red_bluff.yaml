# Battle and Clear creeks.
recognised_by: [fws_run, r_catch, trap_sample_type, days_held_post_mark, median_fork_length_recaptured]
headers:
  daily_catch:
    run: [fws_run]  # the run that the programme reports; its `run` is by length at date
    record_id: [catch_row_id]
    interpolated: [interp]
  visits:
    half_cone: [cone]
  releases:
    fork_length_mm: [median_fork_length_released]
    origin: [origin_released]
times:  # our column: the headers of its day, and of its time of day
  time: [sample_date, sample_time]
  started: [trap_start_date, trap_start_time]
codes:
  half_cone:
    'true': ['0.5']
    'false': ['1']
  run:
    not_recorded: [N/P]
  life_stage:
    young: [obvious fry]
  status:
    fishing: [Trap is fishing normal]
    hampered: [There is a partial block in the cone]
    stopped: [The cone is not rotating, There is a total block in the cone]
    unknown: [Trap condition was not provided]
ignore: [run, r_catch, age_class, subsample, sample_id, sample_date, sample_time, trap_start_date, trap_start_time,
         depth_adjust, avg_time_per_rev, flow_start_meter, flow_end_meter, flow_set_time, river_left_depth,
         river_center_depth, river_right_depth, thalweg, start_counter, counter, debris_tubs, debris_type, velocity,
         turbidity, lunar_phase, partial_sample, sub_week, ubc_site, habitat, trap_sample_type, diel, gear_condition,
         release_site, time_released, days_held_post_mark, day_or_night_release, release_temp, release_flow,
         release_turbidity, median_fork_length_recaptured]
