# Headers and codes in general use. With no `recognised_by`, this layout applies to every file.
# docs/inputs.md says how to add one. Case, spaces and punctuation do not matter; the first header that a file has wins.
headers:  # tables: {our column: its other headers}
  catch:
    hours_fished: [hours, trap_hours, effort_hours]
    mean_fork_length_mm: [mean_fork_length]
  trials, releases:
    fork_length_mm: [fork_length]
    origin: [release_origin]
  genetics, lengths, tags:
    fork_length_mm: [fork_length, fl, fl_mm]
  stock_recruit:
    brood_year: [year, brood, by]
    spawners: [adults, escapement, spawner_abundance, stock]
    outmigrants: [smolts, recruits, juveniles, fry, migrants]
  catch, daily_catch, releases, recaptures:
    species: [common_name, species_common_name, species_name, species_code, species_id, fish_species, spp, sp, taxon,
              scientific_name, taxon_id]
  catch, daily_catch, releases, recaptures, released_fish:
    release_id: [trial_id, release_no, release_number]
  catch, daily_catch:
    adipose_clipped: [adipose_clip, adipose_fin_clip, adipose_fin_clipped, ad_clip, ad_clipped, ad_fin_clip, ad_mark,
                      is_clipped, clipped, clip, clip_status, fin_clip, ad, hatchery]
    adipose_fin: [adipose, ad_fin, adipose_status]
    fish_origin: [origin]
    recapture: [recaptured, recap, recaps, recaptures, is_recapture, recap_flag, marked, is_marked, capture_type]
    mark: [mark_type, marks, mark_code, mark_status, existing_mark]
    run: [at_capture_run, capture_run, final_run, run_name, run_type, field_run, lad_run, run_designation, race]
  catch, daily_catch, visits:
    status: [trap_status, trap_functioning, trap_fishing, trap_condition, gear_status, gear_condition, fishing_status,
             fishing, fished, is_fishing, operating, trap_operating, trap_running, trap_operation, operation_status]
  daily_catch, visits, trap_hours, releases, recaptures:
    site: [site_name, trap_site, station, station_name, station_code, trap, trap_name, location, stream]
  daily_catch, visits, trap_hours:
    half_cone: [in_half_cone_configuration, half_cone_configuration, is_half_cone]
  recaptures:
    count: [recaptured, total_recaptured, number_recaptured]
    date: [recapture_date, date_recaptured]
  daily_catch, trap_hours, recaptures:
    date: [visit_time, trap_visit_time_end, visit_date, sample_date, catch_date, trap_date, date_time]
  daily_catch, recaptures:
    count: ['n', catch, fish, fish_count, n_fish, number, number_of_fish, number_caught, num_fish_caught, total_catch]
  daily_catch:
    fork_length_mm: [fork_length, fl, fl_mm, length, length_mm]
    life_stage: [stage, age_group]
  daily_catch, visits:
    cone: [subsite]
  visits:
    time: [visit_time, trap_visit_time_end, visit_date, sample_date, catch_date, trap_date, date_time, date]
    started: [start_time]
  trap_hours:
    hours_fished: [hours, trap_hours]
  releases:
    date: [date_released, release_date, release_time]
    released: [number_released, n_released]
    recaptured: [number_recaptured, n_recaptured, total_recaptured, recaptures]
    include: [include_analysis, include_in_analysis]
    mark: [mark_type]
  released_fish:
    fork_length_mm: [fork_length]
  yearling_cutoffs:
    cutoff_mm: [cutoff]

codes:  # our column: {what a code means: the codes}. A meaning is always a code for itself.
  flags:  # any column that says yes or no of its row's fish or visit
    'true': [t, 'yes', 'y', '1', x, ad, ac, adc, ad clip, ad clipped, clip, clipped, cwt, adipose clipped, hatchery, h,
             marked, m, recap, recapture, recaptured, r]
    'false': [f, 'no', 'n', '0', none, unclipped, not clipped, no clip, uc, nc, intact, wild, w, natural, unmarked, um,
              no mark, new]
    unknown: [unk, u, '?', not recorded, not checked, not applicable]
  origin:
    natural: [wild, w, 'n', natural origin]
    hatchery: [h, hatchery origin]
    mixed: []
    unknown: [not recorded, u, unk, not applicable, not applicable (n/a)]
  adipose_fin:
    clipped: [absent, ad, clip, ad clip]
    intact: [present, unclipped]
    unknown: [not recorded]
  mark:
    none: ['0', 'n', 'no', f, 'false', u, um, no mark, no marks, not marked, unmarked, unclipped, unknown, not recorded,
           not applicable, not applicable (n/a)]
    adipose: [ad, ad clip, ad clipped, adipose clip, adipose clipped, adipose fin clip, ad cwt]
    other: [marked, 'yes', 'y', '1', 'true', dye, stain, bismarck brown, bismark brown, bb, fin clip, caudal clip,
            upper caudal, lower caudal, uc, lc, elastomer, vie, pit, pit tag, cwt, tag, tagged, photonic]
  run:
    spring: [s, sr, spring run, spring chinook, spring run chinook, spring chinook salmon, spring run chinook salmon]
    fall: [f, fr, fall run, fall chinook, fall run chinook, fall chinook salmon, fall run chinook salmon]
    late_fall: [l, lf, lfr, late fall run, late fall chinook, late fall run chinook, late fall chinook salmon,
                late fall run chinook salmon]
    winter: [w, wr, winter run, winter chinook, winter run chinook, winter chinook salmon, winter run chinook salmon]
    summer: [summer run]
    mixed: []
    unknown: [u, unk]
    not_recorded: [not provided, not applicable, not applicable (n/a)]
  life_stage:
    young: [fry, alevin, sac fry, yolk sac fry, button-up fry, parr, silvery parr, pre-smolt, smolt, fingerling, juvenile,
            juv, subyearling, yoy, young of the year, age 0, 0+, '0', larva, ammocoete]
    yearling: [yearlings, yearling smolt, age 1, 1+, '1', age 2, 2+, '2']
    adult: [adults, jack]
    unknown: [not recorded, not provided, other]
  status:
    fishing: [fished, normal, running, operating, operational, active, sampling, sampled, functioning, ok, good, set, 'on',
              in, 'yes', 'y', t, 'true', '1', in service, fishing normally]
    hampered: [partial, partial blockage, partly blocked, clogged, debris, abnormal, slow]
    stopped: [cone stopped, trap stopped, not rotating, not spinning, not functioning, jammed, blocked, total blockage,
              log jam]
    not_fishing: [not fished, no fishing, not in service, out of service, out of water, out of operation, not operating,
                  not sampling, not sampled, not set, not running, not deployed, not trapping, not in use, pulled,
                  trap pulled, raised, cone raised, cone up, removed, lifted, outage, offline, inactive, idle, closed, 'off',
                  down, up, out, 'no', 'n', nf, f, 'false', '0']
    unknown: [not recorded, not applicable, not applicable (n/a)]
  visit_type:
    start: [start trapping, begin, begin trapping, set, set trap]
    continuing: [continue, continue trapping, check, sample, restart]
    passing: [drive-by, service, clean, adjust]  # the live box is not emptied
    end: [end trapping, stop, stop trapping, pull, pull trap]
    unknown: [not recorded, not applicable, not applicable (n/a)]
  fish_processed:
    processed: [processed fish, 'yes', 'y', 'true']
    no_fish: [no fish caught]
    left_in_box: [left in live box]
    released_uncounted: [fish released]
    unknown: [not recorded, not applicable]

ignore: [note, notes, comment, comments, remark, remarks, crew, observer, initials, weather, time, year, month, day, week,
         brood_year, weight, total_length, sex, dead, mortality, county, mark_color, mark_position]
