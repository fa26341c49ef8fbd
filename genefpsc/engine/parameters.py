"""The constants of the default method's search, tree and tests, each with its reason.

Those that define a stored format or a column of a table stand beside their code.
These are no user options. The ablation and the tests vary them through `Options.parameters`.
"""

from __future__ import annotations

import sys
from typing import NamedTuple


class Sampling(NamedTuple):
    max_samples: int = 5000  # exact neighbours take quadratic time
    max_genes: int = 2000
    by_excess: float = 0.5  # of the genes are chosen against their mean, where rare types' markers show
    trend_bin: int = 200  # genes of like mean, whose median variance is the trend
    outliers: int = 2  # a gene's most extreme values at each end, pulled in so that none is a group
    min_size: tuple[int, int] = (3, 5)  # the limits of min_cluster_size, which is half the root of n


class Effort(NamedTuple):
    subspaces: int  # for `max_genes` as it is by default, and more in proportion
    k: tuple[int, ...]
    seeds: int
    fewer_seeds_from: int = sys.maxsize  # samples, since each seed costs time in proportion to them
    fewest_seeds: int = 0

    def seeds_for(self, n_samples: int) -> int:
        return max(self.fewest_seeds, min(self.seeds, self.seeds * self.fewer_seeds_from // n_samples))


class Search(NamedTuple):
    # Among many samples a module's genes are clearly correlated, so the best few pairs show them all.
    usual: Effort = Effort(500, (2, 4, 8), 600, fewer_seeds_from=1000, fewest_seeds=200)
    few_samples: int = 200  # below it, correlations are noisy and base clusters cheap, so more are tried
    with_few_samples: Effort = Effort(4000, (2, 3, 5), 600)
    few_genes: int = 100  # up to it, a group may be tight in genes that are not correlated
    with_few_genes: Effort = Effort(2000, (2, 4, 8, 16), 600)
    crowding: float = 0.93  # what is left of a pair's claim for each related pair that is better,
    seed_crowding: float = 0.9  # and of a seed's, so that a large module leaves room for small ones
    fitted_points: tuple[int, int] = (256, 32)  # k-means is fitted on so many samples, plus so many a centre
    relatives: int = 12  # genes whose subspaces make up a base cluster's conditional database
    max_share: float = 0.75  # of the samples; a larger base cluster is only the rest of a smaller one
    depth: int = 7  # items that vote on a seed's samples
    seed_likeness: float = 0.7  # the Jaccard index from which two seeds would be refined to the same
    even_split: float = 0.05  # within this of half the samples, a split has no smaller side
    lesser_effort: int = 4  # a nested or rare search uses this many times fewer genes, subspaces and seeds
    nested_from: tuple[int, int] = (30, 100)  # the limits of the size, five roots of n, with room for more
    nested_budget: int = 4  # times the samples may be searched again in all,
    nested_values: int = 500_000  # and so many values; among more, the tree finds the subtypes


class Refinement(NamedTuple):
    rounds: int = 12  # nearly all seeds settle sooner
    gene_cost: float = 0.75  # times ln(samples x genes): the nats that a gene must gain
    share_of_best: float = 0.3  # of the best gene's gain, which a gene must reach too
    share_with_few: float = 0.5  # among few samples, weak genes drag a group towards some broad gradient
    tight_variance: float = 0.3  # of the gene's own, below which a group may be tight in it
    zero_share: float = 0.1  # of the values, from which they are counts and no gene is tight
    box: float = 3.0  # half the width of a tight gene's interval, in the group's SDs
    stray: float = 0.02  # of the members lie outside a tight gene's interval
    tolerance: float = 0.2  # of its tight genes' intervals that a member may miss
    variance_floor: float = 0.01  # keeps a perfect marker's gain finite


class Programmes(NamedTuple):
    # Times max_genes, since programmes also run through genes that vary too little to be searched:
    genes: tuple[float, float] = (1.5, 2)  # the least and the most,
    values: int = 6_000_000  # and between them so many values, whose products are the dearest step
    rounds: int = 4  # of score and genes; more change nothing
    core: int = 50  # genes make a score, at most; more would blur it with its neighbours
    fewest: int = 5  # genes; fewer are mostly the probes or the copies of one gene
    least_left: float = 0.1  # of a gene's variance counts as left, so that a used-up gene cannot lead


class Rare(NamedTuple):
    reach: float = 3.0  # SDs around a known group's mean, within which a value is no surprise
    worst: float = 0.01  # of all rows are misfits
    misfits: float = 0.2  # times max_samples are searched,
    controls: float = 0.4  # beside this many ordinary rows
    max_share: float = 0.02  # of the ordinary rows; the first search has seen any larger group
    tested_rows: int = 1000  # a group and its nearest others are thinned to this many


class Partition(NamedTuple):
    components: tuple[int, int] = (32, 50)  # the least and the most,
    samples_a_component: int = 20  # and between them one for so many samples
    sd_power: float = 0.5  # a gene weighs by the root of its SD: between abundant and noisy genes
    weighted_up_to: int = 100  # samples; with more, principal components find informative genes unaided
    weight_cap: float = 0.95  # the quantile of the variance above which no gene weighs more
    center_from: int = 50  # genes, from which a sample's mean is its brightness or depth, not its type
    layer_chance: float = 0.05  # of a layer's variance may look like signal, or like agreement with another
    layer_agreement: float = 2.0  # the power of that agreement in its weight
    views: tuple[int, ...] = (4, 8, 16, 32, 50)  # numbers of components; no one is right for all data
    view_samples: int = 100  # a view serves this many samples a component; more resolve what it blurs
    neighbors: float = 0.6  # times the root of the number of samples
    max_neighbors: int = 15  # more would drown a rare type
    min_shared: float = 1 / 15  # the Jaccard index of two neighbourhoods below which there is no edge
    leaves: float = 1.5  # for each neighbourhood's worth of samples
    max_leaves: int = 200  # the tree's splits are tested one by one
    clear_p: float = 0.001  # the p_group below which a gap overrules the graph
    decisive_p: float = 1e-7  # and that below which a split gives labels, however thick it is
    small_share: float = 0.15  # of the samples; the leading components can miss a smaller type,
    few_markers: int = 10  # but a group with fewer genes than this is no type
    label_size: int = 10  # of all samples, which such a split must set apart, or half the root of n if less
    handful: int = 20  # samples, below which the best pattern may do so in any case
    ward_samples: int = 2000  # Ward's method takes quadratic time
    settle_rounds: int = 2  # more would dissolve the leaves of small classes
    polish_rounds: int = 5  # by then no sample moves
    polish_share: float = 0.05  # of the samples on each side of a split, whose border is then settled again
    polish_size: int = 10  # a side with fewer samples than this needs twice that share
    shrinkage: int = 4  # samples a component, at which the discriminant is half shrunk to a sphere
    max_cut: float = 0.2  # the normalised cut above which two clusters get one label
    small_cohort: int = 100  # samples, up to which a laxer limit holds
    small_max_cut: float = 0.23  # that limit, since a class of a dozen has a long border for its size
    least_share: float = 0.03  # of the variance, which a split of a continuum must explain to give labels
    residual_samples: int = 1000  # enough to measure what the patterns leave
    glanced_samples: int = 300  # among which most structure shows already
    left_over: float = 8.0  # standard errors of correlation among genes that patterns may leave
    min_freedom: float = 0.7  # of the samples, or the patterns are so many that they would explain anything
    own_genes: float = 0.1  # the share of its genes that must be its own, for the rest to be a group
    max_states: int = 3  # that are taken out of the tree; each doubles the combinations to integrate
    state_share: float = 0.1  # of the samples, on its smaller side; fewer cannot hold all types
    state_likeness: float = 0.75  # between the covariances of its two sides
    state_parallel: float = 0.7  # the cosine between its shifts in and outside of a type
    state_strength: float = 1.0  # times the variance that the types it crosses explain: the most it may
    state_mixing: float = 0.75  # of the links that chance gives across it; with more, the graph ignores it
    crossing: float = 0.3  # of what independence predicts, in each of the four overlaps of crossing groups


class Integration(NamedTuple):
    softness: float = 0.3  # of the clusters; Harmony's 0.1 leaves a type apart that a batch has moved far
    diversity: float = 2.0  # the reward for mixing, as in Harmony
    ridge: float = 0.5  # times a batch's fair share of a cluster, so that a stray few are not moved
    samples_a_cluster: int = 30  # as in Harmony,
    least_clusters: float = 0.6  # but at least this times the root of n, to hold a small cohort's types,
    max_clusters: int = 50  # up to so many
    rounds: int = 5  # more only merge types that one batch has alone
    to_batch: float = 0.02  # a ridge on the types, so that the batch gets what could be either
    parsimony: float = 0.3  # the cost of variance put down to types, or a type for each batch would fit best
    coinciding: float = 0.7  # of a pattern's membership; if the batch explains more, it is only the batch
    own_shifts_from: int = 10  # samples, from which a batch may shift each type differently,
    max_levels: int = 100  # if it also has one in so many of the samples


class Selection(NamedTuple):
    max_biclusters: int = 50
    alpha: float = 0.01  # for p_adjusted
    slack: float = 2.0  # nats a gene, for the choice of its direction and of its interval's end
    diffuse_cap: float = 12.0  # of one gene's chi-square, so that a slight shift must be in many genes
    leading_genes: int = 15  # along which separation is measured for the score
    size_power: float = 0.15  # of evidence and size in a score; low, so that small groups stay in sight
    novelty_power: float = 0.5  # of the share of evidence that is new
    new_evidence: float = 0.5  # of the cost of naming its samples, which new evidence must pay
    likeness: float = 0.8  # the Jaccard index from which two sets of samples are the same finding
    discrete: float = 6.0  # the separation from which a group's border is beyond doubt
    throughout: float = 0.75  # of the members, in which a gene must be shifted to be explained by them
    same: float = (
        0.9  # the Jaccard index for a pattern to back a split, and the correlation of a slice's votes
    )
    sharp: float = 5.5  # the separation from which a pattern with no gap is more than a programme's end
    cut_floor: float = 0.1  # is added to a finding's normalised cut, by which its score is divided
    lineage_share: float = 0.67  # of the samples; a larger node is only the rest of something smaller
    lineage_cut: float = 2.0  # times the normalised cut that gives labels: the most at a listed node's border
    listed_share: float = 0.2  # of the best gene's gain; low enough to list a gene that marks two groups
    measured_members: int = 150  # are enough to measure the genes that were not searched
    few_genes: int = 5  # a shorter list is filled up with runners-up,
    runner_up_share: float = 0.1  # which need this share
    listed_depth: int = 12  # items of the stored branch


class GapTest(NamedTuple):
    gene_counts: tuple[int, ...] = (15, 60)  # a few strong markers, or many weak ones
    moderation: float = 0.5  # of the median variance is added to each gene's, so stray counts weigh little
    shortlist: int = 150  # genes from which those are chosen again without each sample
    left_out_up_to: int = 300  # samples on a side; among more, one has no say in its own score,
    measured_up_to: int = 400  # and so many of them tell a gene's mean
    components: int = 32
    samples_a_component: int = 6  # more components than this allows would only fit noise
    near: int = 2  # times its size: the nearest other samples, against which a group is told apart again
    window: int = 4  # times its size: the nearest other samples, to which the bell is fitted,
    min_window: int = 40  # or this many. Farther ones may be other groups
    tails: tuple[float, ...] = (0.1, 0.3, 1.0, 3.0)  # SDs from a log-normal's edge to the data
    depth: float = 0.75  # of its sides' density, which a valley must undercut; a curved gradient has ripples
    # Of the group, in each side of a valley. Fewer would be a ripple, and more would reach the bends of a
    # curved gradient, where any projection is dense.
    sides: tuple[float, float] = (0.2, 0.35)
    whole_side: int = 64  # samples that a side may hold in any case
    widest: float = 0.1  # of the group, in each half of a valley, for the same reason
    floor_share: float = 0.2  # of a gene's values at its lowest, from which it is counts and never tight
    blur: float = 0.02  # of a valley's width is added to its sides', or ties would be infinitely dense
    prior_samples: int = 2  # with the others' spread, so that a tiny group cannot look infinitely narrow
    trust: float = 150.0  # times the valley's nats a member: the most that the bell's misfit may count
    valley_bonus: float = 2.0  # nats; the valley's null distribution lies this much below the bell's
    bridge_neighbors: int = 10  # of a sample; more would reach across a true gap around a small group
    bridge_samples: int = 200  # nearest to the border in score are enough to find those across it
    bridge_step: float = 0.62  # of a gap; neighbours across it that differ by less bridge it
    lean: float = 0.02  # of a gap, by which those on its larger side must also reach into it
    wide: float = 6.6  # SDs; a step on a curve is seldom this wide, so what bridges such a gap is doublets
    fringe: float = 0.35  # of a group may lie in a gap that is so wide
    bridge_cost: float = 7.0  # nats of the valley, which a step on a curve reaches more than a straight cut
    search_cost: float = 6.4  # nats; the best of a search through one population reaches about this
    full_cost_from: int = 16  # samples; fewer offer few directions to search
    known_cost: float = 4.0  # the same for one border that no search chose
    strays: tuple[int, float] = (2, 0.1)  # samples, plus this share of the group, may lie across its gap
    split_strays: tuple[int, float] = (2, 0.25)  # more at a split, where no third group's border is near
    trust_graph_from: int = 1000  # samples, among which the graph shows where a gap can be:
    thickest: float = 0.35  # a split with a larger normalised cut is not tested
    fewest_subjects: int = 3  # on each side of a border between subjects; fewer are just individuals
    alpha: float = 0.05


class Parameters(NamedTuple):
    sampling: Sampling = Sampling()
    search: Search = Search()
    refinement: Refinement = Refinement()
    programmes: Programmes = Programmes()
    rare: Rare = Rare()
    partition: Partition = Partition()
    integration: Integration = Integration()
    selection: Selection = Selection()
    gap: GapTest = GapTest()

    def changed(self, changes: dict[str, object]) -> Parameters:
        """A copy with other values, named as in `{"search.depth": 1}`."""
        groups = self._asdict()
        for path, value in changes.items():
            group, name = path.split(".")
            groups[group] = groups[group]._replace(**{name: value})
        return Parameters(**groups)
