# A small invented stock, for tests. Its data are simulated.
data.ss
control.ss
0 # read the .par
0 # display
1 # report
0 # echo
0 # trace
0 # cumulative report
0 # priors of fixed parameters
1 # soft bounds
1 # data files to write
10 # last phase
0 # burn-in
1 # thinning
0 # jitter
-1 # first year of standard errors
-2 # last year of standard errors
0 # extra years
0.0001 # convergence
0 # retrospective
1 # summary age
1 # depletion basis
1 # its fraction
4 # SPR basis
3 # units of F
0 # basis of F
0 # MCMC detail
0 # ALK tolerance
3.30 # end
