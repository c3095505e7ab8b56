# Loggers, and any other table of dated readings whose headers give their unit. These are patterns, in any letter case.
readings:
  logger_times: ['^\s*(date|time ?stamp)']
  logger_series:  # pattern: [variable, unit]. The first column of each variable is read.
    '^(?!.*\b(max|min|air)).*temp[a-z]*\b.*?(?:[°º*(\[,]|deg[a-z]*\.?)\s*C\b': [temp, C]
    '^(?!.*\b(max|min|air)).*temp[a-z]*\b.*?(?:[°º*(\[,]|deg[a-z]*\.?)\s*F\b': [temp, F]
    '^(water[ _]?)?(temp[a-z]*[ _]|[°º]\s*|deg[a-z]*[ _.]*)C$': [temp, C]
    '^(water[ _]?)?(temp[a-z]*[ _]|[°º]\s*|deg[a-z]*[ _.]*)F$': [temp, F]
    '^(?!.*(max|min))(.*(flow|discharge).*)?(cfs|ft.?3.?s)\W*$': [flow, cfs]
    '^(?!.*(max|min))(.*(flow|discharge).*)?(cms|m.?[3³].?s)\W*$': [flow, m3/s]
