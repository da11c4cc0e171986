# A small invented stock, for tests. Its data are simulated.
2001 # first year
2012 # last year
1 # seasons
12 # months
2 # subseasons
1 # spawning month
1 # sexes
8 # oldest age
1 # areas
2 # fleets
1 -1 1 1 0 Trawl # type, timing, area, units, multiplier, name
3 1 1 1 0 Survey
# catches: year, season, fleet, catch, se
-999 1 1 0 0.05
2001 1 1 71.6 0.05
2002 1 1 136.8 0.05
2003 1 1 210.4 0.05
2004 1 1 375.8 0.05
2005 1 1 467.5 0.05
2006 1 1 426.0 0.05
2007 1 1 336.4 0.05
2008 1 1 217.6 0.05
2009 1 1 171.3 0.05
2010 1 1 128.4 0.05
2011 1 1 98.2 0.05
2012 1 1 99.0 0.05
-9999 0 0 0 0 # end of catches
1 1 0 0 # index of Trawl: units, error, report
2 1 0 0 # index of Survey
# indices: year, month, fleet, value, se
2001 7 2 489.4 0.15
2002 7 2 711.8 0.15
2003 7 2 888.7 0.15
2004 7 2 651.8 0.15
2005 7 2 738.2 0.15
2006 7 2 511.3 0.15
2007 7 2 421.4 0.15
2008 7 2 263.2 0.15
2009 7 2 251.9 0.15
2010 7 2 361.6 0.15
2011 7 2 295.7 0.15
2012 7 2 304.5 0.15
-9999 0 0 0 0 # end of indices
0 # fleets with discards
0 # mean body sizes
2 # method of population bins
5 5 60 # width, smallest, largest
1 # length compositions
-1 0.0001 0 0 0 0 1 # length settings of Trawl
-1 0.0001 0 0 0 0 1 # length settings of Survey
10 # length bins
15 20 25 30 35 40 45 50 55 60
# lengths: year, month, fleet, sex, partition, sample size, counts
2002 7 1 0 0 100 0 2 12 16 24 14 15 11 6 0
2004 7 1 0 0 100 0 2 5 31 25 18 9 8 1 1
2006 7 1 0 0 100 0 1 11 15 22 23 17 9 2 0
2008 7 1 0 0 100 0 0 0 13 22 24 26 9 6 0
2010 7 1 0 0 100 0 1 3 9 22 25 24 14 2 0
2012 7 1 0 0 100 0 0 4 7 27 33 16 8 3 2
-9999 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 # end of lengths
8 # age bins
1 2 3 4 5 6 7 8
1 # ageing errors
-1 -1 -1 -1 -1 -1 -1 -1 -1
0.001 0.001 0.001 0.001 0.001 0.001 0.001 0.001 0.001
-1 0.0001 0 0 0 0 1 # age settings of Trawl
-1 0.0001 0 0 0 0 1 # age settings of Survey
1 # ranges of length are population bins
# ages: year, month, fleet, sex, partition, ageing error, range of lengths, sample size, counts
2001 7 2 0 0 1 -1 -1 80 14 14 9 11 8 4 6 14
2003 7 2 0 0 1 -1 -1 80 19 21 14 7 5 5 0 9
2005 7 2 0 0 1 -1 -1 80 14 9 28 17 1 4 1 6
2007 7 2 0 0 1 -1 -1 80 16 22 12 8 14 6 1 1
2009 7 2 0 0 1 -1 -1 80 14 18 22 8 7 3 7 1
2011 7 2 0 0 1 -1 -1 80 13 15 18 6 13 5 3 7
-9999 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 # end of ages
0 # sizes at age
0 # environmental variables
0 # size-frequency methods
0 # tags
0 # morph compositions
0 # selectivity data
999 # end
