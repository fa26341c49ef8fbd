# Simulates two small studies, and stores them with what limma 3.54, edgeR 3.40 and survival 3.5 make of them.
# Run in this folder: Rscript make_references.R
suppressMessages({library(edgeR); library(survival)})
set.seed(1)
save_table <- function(table, name) {
  numbers <- sapply(table, is.double)
  table[numbers] <- signif(table[numbers], 6)
  write.csv(table, name, quote = FALSE)
}

# Twelve samples of six donors. "after" is paired within donors, and "sick" is adjusted for age.
samples <- data.frame(donor = rep(letters[1:6], each = 2), after = rep(0:1, 6), sick = rep(0:1, each = 6),
                      age = c(31, 45, 52, 38, 66, 59, 41, 70, 63, 55, 48, 74), row.names = paste0("s", 1:12))
n <- 300
means <- exp(rnorm(n, 4, 1.8) + matrix(rnorm(n * 6, 0, 0.3), n)[, rep(1:6, each = 2)] +
             outer(rnorm(n) * (1:n <= 40), samples$after) + outer(rnorm(n) * (1:n > 260), samples$sick))
counts <- matrix(rnbinom(n * 12, mu = t(t(means) * runif(12, 0.5, 2)), size = 1 / rlnorm(n, -3, 0.7)), n,
                 dimnames = list(paste0("g", 1:n), rownames(samples)))

kept <- filterByExpr(counts, group = samples$after, min.count = 5)
design <- model.matrix(~ after + donor, samples)
paired <- eBayes(lmFit(voom(calcNormFactors(DGEList(counts[kept, ])), design), design))

logs <- log2(counts + 1)
logs[cbind(1:60, rep(1:12, 5))] <- NA
adjusted <- eBayes(lmFit(logs, model.matrix(~ sick + age, samples)), trend = TRUE)

save_table(samples, "samples.csv")
save_table(data.frame(counts, voom_effect = paired$coefficients[, 2][rownames(counts)],
                      voom_p = paired$p.value[, 2][rownames(counts)],
                      trend_effect = adjusted$coefficients[, 2], trend_p = adjusted$p.value[, 2]), "genes.csv")

# Follow-up with tied times, in which the stage goes with the cluster.
patients <- data.frame(cluster = sample(c("a", "b", "c"), 120, TRUE), age = round(rnorm(120, 60, 10)))
patients$stage <- c("I", "II", "III")[1 + rbinom(120, 2, ifelse(patients$cluster == "a", 0.7, 0.3))]
risk <- exp(0.03 * (patients$age - 60) + 0.6 * nchar(patients$stage) + 0.7 * (patients$cluster == "b"))
patients$time <- ceiling(rexp(120, risk / 60))
patients$event <- rbinom(120, 1, 0.75)
patients$age[1:3] <- NA
cox <- function(terms) coxph(reformulate(c(terms, "age", "stage"), "Surv(time, event)"), patients)
each <- t(sapply(c(a = "a", b = "b", c = "c"), function(name) {
  fitted <- summary(cox(sprintf("I(cluster == '%s')", name)))
  c(fitted$conf.int[1, c(1, 3, 4)], fitted$coefficients[1, 5])
}))
over_all <- c(anova(cox(NULL), cox("cluster"))[2, 4], survdiff(Surv(time, event) ~ cluster, patients)$pvalue)
results <- rbind(each, cbind(NA, NA, NA, c(all = over_all[1], unadjusted = over_all[2])))
colnames(results) <- c("effect", "effect_low", "effect_high", "p_value")
save_table(patients, "patients.csv")
save_table(data.frame(results), "survival.csv")
