package objective

import (
	"strconv"
	"strings"
)

// The metrics of a link task, besides AUC. All but MRR take a cutoff, as in hits@50.
const (
	MRR    = "mrr"
	Hits   = "hits"
	Recall = "recall"
	NDCG   = "ndcg"
)

// MaxCutoff is the largest K of a metric, and the most targets that are recommended to a source.
const MaxCutoff = 100000

// ParseLinkMetric returns a link metric's name and its cutoff, which is 0 if it has none.
func ParseLinkMetric(metric string) (name string, cutoff int, ok bool) {
	name, text, cut := strings.Cut(metric, "@")
	switch name {
	case AUC, MRR:
		return name, 0, !cut
	case Hits, Recall, NDCG:
		cutoff, _ = strconv.Atoi(text) // which the comparison checks
		return name, cutoff, text == strconv.Itoa(cutoff) && 1 <= cutoff && cutoff <= MaxCutoff
	}
	return name, 0, false
}

// NeedsNegatives reports whether a link metric ranks edges against given pairs, and not against every vertex.
func NeedsNegatives(metric string) bool {
	name, _, _ := ParseLinkMetric(metric)
	return name != Recall && name != NDCG
}
