package tune

// NewLinkSpace is NewSpace for a link task, on a graph with features or without.
// It keeps to the default model, since weights between the hops seldom help links.
func NewLinkSpace(defaults Setting, fixed func(knob string) bool, features bool) Space {
	embed := []string{"0", "16", "32", "64", "128", "256"}
	if !features {
		embed = embed[1:]
	}
	space := Space{
		{Name: "model"},
		{Name: "layers", Values: []string{"1", "2", "3", "4", "6", "8"}, ordered: true, weight: 3},
		{Name: "embed", Values: embed, ordered: true, weight: 2},
		{Name: "pre-linear", Values: onOff, weight: 1},
		{Name: "hidden", Values: []string{"32", "64", "128", "256", "512"}, ordered: true, weight: 2},
		{Name: "normalize", Values: []string{"none", "row", "standard"}, weight: 1},
		{Name: "dropout", Values: []string{"0", "0.2", "0.4", "0.6"}, ordered: true, weight: 2},
		{Name: "input-dropout", Values: []string{"0", "0.2", "0.4", "0.6", "0.8"}, ordered: true, weight: 3},
		{Name: "lr", Values: []string{"0.002", "0.005", "0.01", "0.02", "0.05", "0.1"}, ordered: true, weight: 3},
		{Name: "temperature", Values: []string{"0.05", "0.07", "0.1", "0.15", "0.2", "0.3", "0.5"}, ordered: true, weight: 4},
		{Name: "popularity", Values: []string{"0", "0.25", "0.5", "0.75", "1", "1.5"}, ordered: true, weight: 4},
		{Name: "average", Values: onOff, weight: 1},
	}
	return space.around(defaults, func(knob string) bool {
		return fixed(knob) || knob == "model" || !features && (knob == "pre-linear" || knob == "normalize")
	})
}

// links reports whether the space is a link task's.
func (sp Space) links() bool { return sp.knob("popularity") != nil }

// linkStarters change the leading trial in one respect at a time, the weightiest first.
// Those that a graph without features has no knob for repeat an earlier one, and are passed over.
var linkStarters = []string{
	// The plain default.
	"",
	// Wide rows, kept from learning the training edges by heart.
	"embed=best pre-linear hidden=256 input-dropout=0.6",
	// Edges go to popular vertices, which a cosine cannot say.
	"best popularity=0.5",
	"best popularity=1",
	"best input-dropout=0.2",
	// Only the nearest few candidates matter, or a broad likeness does.
	"best temperature=0.1",
	"best temperature=0.3",
	// The graph is sparse, so its communities span many hops; or it is dense.
	"best layers=6",
	"best layers=2",
	// The features have different units, or say too little.
	"best normalize=standard",
	"best embed=128",
	"best popularity=0.25",
	// A slower and steadier approach to a peak that does not last.
	"best lr=0.02 average",
	"best lr=0.005 hidden=512",
}
