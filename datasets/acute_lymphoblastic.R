# Rebuilds genefpsc/datasets/data/acute_lymphoblastic. See README.md in this folder.
source("datasets/common.R")
data(ALL, package = "ALL")
data(hgu95All, hgu95Asym, package = "annotate")

expression <- Biobase::exprs(ALL)
probes <- rownames(expression)
first_of <- function(map) vapply(mget(probes, map, ifnotfound = NA), function(x) as.character(x[1]), "")
genes <- annotate_genes(probes, first_of(hgu95All), first_of(hgu95Asym))

# Chosen by variance alone: no trait of the patients takes part.
kept <- sort(order(apply(expression, 1, var), decreasing = TRUE)[1:3000])

patients <- Biobase::pData(ALL)
as_date <- function(text) as.Date(text, "%m/%d/%Y")
remission_days <- as.integer(as_date(patients$`date last seen`) - as_date(patients$date.cr))
remission_days[which(remission_days < 0)] <- NA
lineage <- substr(patients$BT, 1, 1)
samples <- data.frame(
  sample = colnames(expression),
  label = lineage,
  lineage = lineage,
  stage = patients$BT,
  subtype = patients$mol.biol,
  sex = patients$sex,
  age = patients$age,
  remission = patients$remission,
  relapse = as.integer(patients$relapse),
  remission_days = remission_days
)
write_dataset("acute_lymphoblastic", round(expression[kept, ], 3), samples, genes[kept, ])
