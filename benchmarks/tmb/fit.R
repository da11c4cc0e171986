# Fits state_space.cpp, with standard errors, in a folder that holds it and data.R. It compiles if it must.
library(TMB)
if (!file.exists(dynlib("state_space"))) compile("state_space.cpp")
dyn.load(dynlib("state_space"))
source("data.R")  # `data` and `starts`
began <- proc.time()
model <- MakeADFun(data, starts, random = "log_later", DLL = "state_space", silent = TRUE)
found <- nlminb(model$par, model$fn, model$gr, control = list(iter.max = 1000, eval.max = 1000))
errors <- sdreport(model)
spent <- proc.time() - began
rows <- rbind(
  summary(errors),
  objective = c(found$objective, NA),
  max_gradient = c(max(abs(errors$gradient.fixed)), NA),
  seconds = c(spent[["elapsed"]], NA),
  cpu_seconds = c(spent[["user.self"]] + spent[["sys.self"]], NA)
)
write.csv(data.frame(name = rownames(rows), estimate = rows[, 1], se = rows[, 2]), "tmb.csv", row.names = FALSE)
