# The CAMP databases of Butte Creek, the Feather, the Yuba, Knights Landing and Tisdale.
recognised_by: [projectDescriptionID, subSiteName, trapVisitID, catchRawID, nReleased]
headers:
  daily_catch, recaptures:
    record_id: [catchRawID]
  daily_catch, visits:
    cone: [subSiteName]
    visit_id: [trapVisitID]
  visits:
    include: [includeCatch]
  releases:
    origin: [markedFishOrigin]
    mark: [appliedMarkType]
codes:
  mark:
    none: [No marks or tags]
    other: [Pigment / dye]
  life_stage:
    young: [Yolk sac fry (alevin), Unbuttoned fry, YOY (young of the year)]
    yearling: [Age I+, Age II+]
  status:
    fishing: [Trap functioning normally]
    hampered: [Trap functioning but not normally]
    stopped: [Trap stopped functioning]
    not_fishing: [Trap not in service]
  visit_type:
    start: [Start trap & begin trapping]
    continuing: [Unplanned restart]
    passing: [Drive-by only, Service/adjust/clean trap]
  fish_processed:
    no_fish: [No fish were caught]
    left_in_box: [No catch data; fish left in live box, N/A; not a sampling visit]
    released_uncounted: [No catch data; fish released]
ignore: [projectDescriptionID, trapVisitID, subSiteName, visitType, visitTime2, trap_start_date, trap_end_date, run,
         atCaptureRun, finalRun, fishOrigin, lifeStage, forkLength, actualCount, markType, markCode, markedRun,
         markedLifeStage, sourceOfFishSite, releaseSubSite, appliedMarkColor, appliedMarkPosition, appliedMarkCode,
         counterAtStart, counterAtEnd, rpmRevolutionsAtStart, rpmRevolutionsAtEnd, discharge, waterVel, waterTemp,
         turbidity, lightPenetration, dissolvedOxygen, conductivity]
