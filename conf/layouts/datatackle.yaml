# Deer and Mill creeks: the DataTackle app, and the field sheets that came before it.
recognised_by: [trap_visit_time_end, num_fish_caught, total_wild_fish_released, mean_fl_released, mean_fl_recaptured,
                debris_gal]
headers:
  visits:
    started: [trap_visit_time_start]
  releases:
    fork_length_mm: [mean_fl_released, hatchery_fish_fork_length]
sums:  # our column: the headers that add up to it
  released: [total_wild_fish_released, total_hatchery_fish_released]
codes:
  status:
    stopped: [trap not functioning]
ignore: [stream, trap_name, capture_run, capture_run_method, life_stage, adipose_clipped, plus_count,
         plus_count_methodology, is_random, mark_type, release_purpose, run_hatchery_fish, hatchery_fish_weight,
         total_wild_fish_released, total_hatchery_fish_released, total_wild_fish_dead, total_hatchery_fish_dead,
         is_paper_entry, trap_visit_time_restart, why_fish_not_processed, sample_gear, cone_depth,
         why_trap_not_functioning, trap_status_at_end, total_revolutions, rpm_at_start, rpm_at_end, debris_volume_gal,
         mean_fl_recaptured, min_fl_recaptured, max_fl_recaptured, turbidity, water_temperature, debris_gal, rpm_before,
         rpm_after]
