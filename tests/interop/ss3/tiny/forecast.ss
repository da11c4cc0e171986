# A small invented stock, for tests. Its data are simulated.
1 # benchmarks
2 # MSY option
0.4 # SPR target
0.4 # biomass target
0 0 0 0 -2 0 -999 0 -999 0 # benchmark years
1 # basis of relative F in benchmarks
1 # forecast option
3 # forecast years
1 # multiplier of F
0 0 -2 0 -999 0 # years of selectivity, relative F and recruitment
0 # forecast selectivity
1 # control rule
0.4 # top
0.1 # bottom
0.9 # buffer
3 # loops
3 # first random loop
0 # forecast recruitment
1 # its multiplier
0 # anchor
2030 # first year of caps
0 # implementation error
0 # rebuilder
0 # year of declaration
0 # first year of rebuilding
1 # basis of relative F
2 # basis of caps
-9999 0 # end of caps by fleet
-9999 0 # end of caps by area
-9999 0 # end of allocation groups
2 # basis of catches
2013 1 1 150 # a fixed catch
-9999 0 0 0 # end of catches
999 # end
