// A state-space catch-at-age model in TMB: the peer that benchmarks/state_space.py times and checks against.
// Mean recruitment, independent errors in every number at age, one fleet, logistic-normal compositions with
// zeros dropped, and both bias corrections. Series 0 is the fleet, and the rest are indices in numbers.
#include <TMB.hpp>

template <class Type>
Type lognormal_cost(Type observed, Type predicted, Type sd) {
  return -dnorm(log(observed), log(predicted) - sd * sd / 2, sd, true);
}

// Shares need not sum to 1 in `predicted`, since only their ratios count.
template <class Type>
Type composition_cost(vector<Type> observed, vector<Type> predicted, Type sd) {
  Type cost = 0;
  int reference = -1;
  for (int a = observed.size() - 1; a >= 0; a--) {
    if (asDouble(observed(a)) <= 1e-15) continue;
    cost += log(observed(a));
    if (reference < 0) {
      reference = a;
    } else {
      Type ratio = log(observed(a) / observed(reference));
      cost -= dnorm(ratio, log(predicted(a) / predicted(reference)), sd, true);
    }
  }
  return cost;
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_MATRIX(m);             // [year, age], as are the next two
  DATA_MATRIX(output);        // spawning output per fish
  DATA_MATRIX(catch_weight);
  DATA_SCALAR(spawning_time);
  DATA_VECTOR(timing);        // [index]
  DATA_MATRIX(totals);        // [year, series], as are the next two; 0 where there is none
  DATA_MATRIX(total_sd);
  DATA_MATRIX(sample_size);
  DATA_ARRAY(shares);         // [year, age, series]
  DATA_IMATRIX(estimated);    // [age, series]: the place among the logits, or -1 for a selectivity of 1

  PARAMETER(log_mean_recruits);
  PARAMETER_VECTOR(log_q);
  PARAMETER_VECTOR(log_f);
  PARAMETER_VECTOR(log_first);
  PARAMETER_VECTOR(log_sigma);  // recruits, older fish
  PARAMETER_VECTOR(logit_selectivity);
  PARAMETER_VECTOR(log_sd);     // [series]
  PARAMETER_MATRIX(log_later);  // [year after the first, age]: the random effects

  int years = m.rows(), ages = m.cols(), series = totals.cols();
  vector<Type> sigma = exp(log_sigma), ssb(years), recruits(years), f = exp(log_f);
  matrix<Type> selectivity(ages, series);
  for (int a = 0; a < ages; a++)
    for (int s = 0; s < series; s++)
      selectivity(a, s) = estimated(a, s) < 0 ? Type(1) : invlogit(logit_selectivity(estimated(a, s)));

  Type cost = 0;
  vector<Type> survivors(ages);
  for (int y = 0; y < years; y++) {
    vector<Type> log_n = y == 0 ? log_first : vector<Type>(log_later.row(y - 1));
    for (int a = 0; y > 0 && a < ages; a++) {
      Type sd = sigma(a > 0), expected = log_mean_recruits;
      if (a > 0) expected = log(a < ages - 1 ? survivors(a - 1) : survivors(a - 1) + survivors(a));
      cost -= dnorm(log_n(a), expected - sd * sd / 2, sd, true);
    }
    vector<Type> n = exp(log_n), fishing = f(y) * vector<Type>(selectivity.col(0));
    vector<Type> z = fishing + vector<Type>(m.row(y));
    survivors = n * exp(-z);
    recruits(y) = n(0);
    ssb(y) = (n * exp(-z * spawning_time) * vector<Type>(output.row(y))).sum();
    for (int s = 0; s < series; s++) {
      vector<Type> seen(ages), observed(ages);
      if (s == 0) seen = (n - survivors) * fishing / z;
      else seen = exp(log_q(s - 1)) * n * exp(-z * timing(s - 1)) * vector<Type>(selectivity.col(s));
      Type total = s == 0 ? (seen * vector<Type>(catch_weight.row(y))).sum() : seen.sum();
      if (asDouble(totals(y, s)) > 0) cost += lognormal_cost(totals(y, s), total, total_sd(y, s));
      for (int a = 0; a < ages; a++) observed(a) = shares(y, a, s);
      if (asDouble(sample_size(y, s)) > 0)
        cost += composition_cost(observed, seen, exp(log_sd(s)) / sqrt(sample_size(y, s)));
    }
  }
  ADREPORT(ssb);
  ADREPORT(recruits);
  ADREPORT(f);
  ADREPORT(sigma);
  return cost;
}
