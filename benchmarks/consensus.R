# ConsensusClusterPlus for number_of_clusters.py. Arguments: a genes x samples table, a folder for the
# results, the number of resamples, the algorithm and the distance.
arguments <- commandArgs(trailingOnly = TRUE)
values <- as.matrix(read.delim(arguments[1], header = FALSE))
setwd(arguments[2])
pdf(NULL)
seconds <- system.time(
  found <- ConsensusClusterPlus::ConsensusClusterPlus(
    values, maxK = 12, reps = as.integer(arguments[3]), pItem = 0.8, seed = 1,
    clusterAlg = arguments[4], distance = arguments[5]
  )
)
pairs <- lapply(found[-1], function(cut) cut$consensusMatrix[lower.tri(cut$consensusMatrix)])
write.csv(
  data.frame(
    k = 2:12,
    pac = sapply(pairs, function(own) mean(own > 0.1 & own < 0.9)),
    area = sapply(pairs, function(own) 1 - mean(own)),
    seconds = seconds[["user.self"]] + seconds[["sys.self"]]
  ),
  "curve.csv", row.names = FALSE
)
write.csv(sapply(found[-1], function(cut) cut$consensusClass), "labels.csv", row.names = FALSE)
