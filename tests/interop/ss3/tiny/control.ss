# A small invented stock, for tests. Its data are simulated.
0 # empirical weights
1 # growth patterns
1 # platoons
4 # distribution of recruits
1 # scope of the curve
1 # settlements
0 # unused
1 1 1 0 # pattern, month, area, age
1 # block patterns
1 # blocks per pattern
2008 -2 # block years
1 # bounds of varying parameters
1 1 1 1 1 # generation of varying rows
0 # M option
1 # growth option
1 # first growth age
999 # second growth age
-999 # plus group
0 # unused
0 # added SD
0 # spread option
1 # maturity option
1 # first mature age
1 # fecundity option
0 # hermaphroditism
1 # offsets
# low, high, start, prior mean, SD and type, phase, environment, deviations (4 values), blocks (2 values)
0.05 1 0.3 0 0 0 -1 0 0 0 0 0 0 0 # M
5 40 20 0 0 0 -1 0 0 0 0 0 0 0 # L1
30 90 55 0 0 0 -1 0 0 0 0 0 0 0 # L2
0.05 1 0.3 0 0 0 -1 0 0 0 0 0 0 0 # K
0.01 0.5 0.1 0 0 0 -1 0 0 0 0 0 0 0 # CV young
0.01 0.5 0.1 0 0 0 -1 0 0 0 0 0 0 0 # CV old
0 1 1e-05 0 0 0 -1 0 0 0 0 0 0 0 # weight coefficient
2 4 3 0 0 0 -1 0 0 0 0 0 0 0 # weight power
10 60 35 0 0 0 -1 0 0 0 0 0 0 0 # maturity midpoint
-3 3 -0.3 0 0 0 -1 0 0 0 0 0 0 0 # maturity slope
-3 3 1 0 0 0 -1 0 0 0 0 0 0 0 # eggs intercept
-3 3 0 0 0 0 -1 0 0 0 0 0 0 0 # eggs slope
0.1 10 1 0 0 0 -1 0 0 0 0 0 0 0 # cohort growth
0.01 0.99 0.5 0 0 0 -1 0 0 0 0 0 0 0 # fraction female
0 0 0 0 0 0 0 0 0 0 # seasonal biology
3 # stock-recruit curve
0 # steepness in equilibrium
0 # unused
3 12 7.2 0 0 0 1 0 0 0 0 0 0 0 # ln R0
0.2 1 0.8 0 0 0 -1 0 0 0 0 0 0 0 # steepness
0 2 0.4 0 0 0 -1 0 0 0 0 0 0 0 # sigmaR
-5 5 0 0 0 0 -1 0 0 0 0 0 0 0 # regime
0 1 0 0 0 0 -1 0 0 0 0 0 0 0 # autocorrelation
2 # deviation option
2001 # first main deviation
2010 # last main deviation
2 # phase of deviations
0 # advanced options
0.2 # F ballpark
-2001 # its year
3 # F method
3 # largest F
4 # tuning steps
2 1 0 0 0 0 # q of Survey: link, its information, extra SD, bias, float
-9999 0 0 0 0 0 # end of q
-5 5 -0.5 0 0 0 1 0 0 0 0 0 0 0 # ln q
1 0 0 0 # size pattern of Trawl
0 0 0 0 # size pattern of Survey
0 0 0 0 # age pattern of Trawl
12 0 0 0 # age pattern of Survey
10 55 28 0 0 0 2 0 0 0 0 0 1 2 # Trawl midpoint
1 30 10 8 4 6 3 0 0 0 0 0 0 0 # Trawl width
0 6 2 0 0 0 2 0 0 0 0 0 0 0 # Survey midpoint
0.1 6 2 0 0 0 3 0 0 0 0 0 0 0 # Survey width
10 55 33 0 0 0 3 # Trawl midpoint from 2008
0 # 2D AR
0 # tag parameters
4 1 0.8 # adjustment of Trawl's lengths
-9999 0 0 # end of adjustments
1 # last phase of lambdas
1 # SD offset
-9999 0 0 0 0 # end of lambdas
0 # extra standard errors
999 # end
