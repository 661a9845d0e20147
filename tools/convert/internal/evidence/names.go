package evidence

import (
	"regexp"
	"slices"
	"strings"
)

var (
	neo4jType = regexp.MustCompile(`:(int|long|short|byte|float|double|string|boolean)$`) // as in since:int
	nameWord  = regexp.MustCompile(`\p{Lu}?\p{Ll}+|\p{L}+|\d+`)
)

// Words divides a column's name at punctuation and capitals, into small letters.
func Words(name string) []string {
	all := nameWord.FindAllString(neo4jType.ReplaceAllString(name, ""), -1)
	for i, word := range all {
		all[i] = strings.ToLower(word)
	}
	return all
}

// A Topic is what a word in a column's name speaks of.
type Topic uint

// The topics.
const (
	Key      Topic = 1 << iota // an identifier
	Person                     // a kind of vertex
	Thing                      // any other kind
	Role                       // a vertex, by its relation to another of its kind
	Time                       // when
	Measure                    // how much
	Order                      // a place in a ranking
	Relation                   // the type of an edge
	Property                   // of a vertex, though seldom one itself

	Vertex = Key | Person | Thing | Role
)

var topics = func() map[string]Topic {
	all := map[string]Topic{}
	for topic, words := range map[Topic]string{
		Key:    "id ids idx key uid uuid node vertex address addr wallet ip name",
		Person: "user account person customer client author student member actor patient employee player reviewer merchant doctor worker tenant reader visitor viewer listener investor",
		Thing: "item product movie film book song track artist album paper article course tag business company shop store venue game app video post " +
			"project repo gene protein drug disease host server station stop airport asin isbn sku",
		Role: "friend follower followee followed following parent child manager boss neighbor neighbour partner peer contact other next prev previous " +
			"source src target dst dest destination from to start end head tail sender receiver recipient citing cited reference ref link related similar " +
			"reply referrer mentor spouse coauthor left right first second home away",
		Time: "time timestamp ts date datetime year years month day days hour week season round epoch at since until valid",
		Measure: "count counts cnt n units steps amount price cost fee total sum qty quantity age duration distance dist length size score rating weight value bytes " +
			"points pts plays clicks views visits votes likes shares wins sales balance salary freq frequency lat latitude lon lng longitude",
		Order:    "rank ranking position pos order place placing standing percentile argsort",
		Relation: "relation relationship rel predicate interaction type",
		Property: "country floor page port label labels level grade status version x y long",
	} {
		for word := range strings.FieldsSeq(words) {
			all[word] |= topic
		}
	}
	return all
}()

// TopicOf returns the topic of a name's last word, which says what the column holds: user_age is an age.
func TopicOf(name string) Topic {
	all := slices.DeleteFunc(Words(name), func(word string) bool { return word[0] <= '9' })
	if last := len(all) - 1; last > 0 && len(all[last]) == 1 { // as in age_a
		all = all[:last]
	}
	switch {
	case len(all) == 0:
		return 0
	case len(all) > 1 && (all[0] == "n" || all[0] == "num"):
		return Measure
	}
	return topics[all[len(all)-1]]
}

// IsPlural reports whether a name is that of several persons or things, as a column that counts them has.
func IsPlural(name string) bool {
	one, isPlural := strings.CutSuffix(strings.ToLower(name), "s")
	return isPlural && TopicOf(one)&(Person|Thing|Role) != 0
}

// Mentions reports whether any word of a name has one of the topics.
func Mentions(name string, among Topic) bool {
	return slices.ContainsFunc(Words(name), func(word string) bool { return topics[word]&among != 0 })
}

// Stem returns a name without its numbers, single letters and words such as id: user for userId and user_2.
func Stem(name string) string {
	return strings.Join(slices.DeleteFunc(Words(name), func(word string) bool { return topics[word] == Key || len(word) == 1 || word[0] <= '9' }), " ")
}
