package convert

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"cdfgnn/internal/testing/testenv"
)

// drafted drafts the schema of a folder elsewhere, and converts by it.
func drafted(t *testing.T, folder string) (Draft, Report) {
	t.Helper()
	dir := t.TempDir()
	path := filepath.Join(dir, "graph.yaml")
	draft, err := DraftSchema(t.Context(), folder, Output{Path: path})
	must(t, err)
	must(t, os.WriteFile(path, []byte(draft.Text), 0o666))
	report, err := Convert(t.Context(), Options{Input: path, Output: Output{Path: filepath.Join(dir, "out")}})
	if err != nil || !IsDraft(path) || len(report.Types) != draft.Types || len(report.Relations) != draft.Relations {
		t.Fatalf("got %v and %+v from\n%s", err, report, draft.Text)
	}
	return draft, report
}

// csv has a header, and n rows that are numbered from 1.
func csv(header string, n int, row func(i int) []any) string {
	return header + "\n" + repeat(n, func(i int) string {
		cells := row(i + 1)
		return fmt.Sprintf(strings.Repeat(",%v", len(cells))[1:]+"\n", cells...)
	})
}

// among scatters numbers over 1 to n.
func among(i, n int) int { return i*7919%n + 1 }

func TestDrafts(t *testing.T) {
	users := csv("id,age", 60, func(i int) []any { return []any{i, 18 + i%40} })
	items := csv("id,price", 25, func(i int) []any { return []any{i, float64(i) / 4} })
	orders := func(header string, row func(i int) []any) files {
		return files{"users.csv": users, "items.csv": items, "orders.csv": csv("order_id,"+header, 300, func(i int) []any { return append([]any{i}, row(i)...) })}
	}
	for _, c := range []struct {
		name      string
		files     files
		relations string
		says      string
	}{
		{"small numbers that lie in a key", orders("user_id,quantity,stars,karma,items,num_users", func(i int) []any {
			return []any{among(i, 60), among(i, 25), among(i, 5), among(i, 60), among(i, 25), among(i, 60)}
		}), "orders.of.users", "DOUBT: users.id has 60 of the 60 values of orders.karma"},
		{"other names for one table", orders("buyer,sellerUserID,itm_no,fee", func(i int) []any { return []any{among(i, 60), among(i, 9), among(i, 25), 1} }),
			"orders.buyer.users orders.itm.items orders.seller_user.users", ""},
		{"a table that is not here", orders("user_id,store_id", func(i int) []any { return []any{among(i, 60), among(i, 25)} }), "orders.of.users", "DOUBT"},
		{"a name whose values do not fit", orders("user_id,item_id", func(i int) []any { return []any{among(i, 60), 100 + i%9} }), "orders.of.users", "the name fits, and the values do not"},
		{"dangling keys", orders("user_id", func(i int) []any { return []any{among(i, 75)} }), "orders.of.users", "DOUBT: about 20% of the rows"},
		{"text, and numbers with gaps", files{
			"a.csv": csv("code,x", 30, func(i int) []any { return []any{fmt.Sprint("k", i), 0.5} }), "b.csv": csv("serial,x", 40, func(i int) []any { return []any{i * i * 3, 0.5} }),
			"c.csv": csv("id,p,q,x", 90, func(i int) []any {
				return []any{i, fmt.Sprint("k", among(i, 30)), among(i, 40) * among(i, 40) * 3, 0.5}
			}),
		}, "c.p.a c.q.b", ""},
		{"self-references", files{
			"staff.csv":   csv("staff_id,manager_id,grade", 40, func(i int) []any { return []any{i, strings.TrimPrefix(fmt.Sprint(i/5, ".0"), "0.0"), among(i, 8)} }),
			"offices.csv": csv("id,parent", 8, func(i int) []any { return []any{i, i / 2} }),
		}, "offices.parent.offices staff.manager.staff", "missing: [0]"},
		{"link tables", files{
			"users.csv": users, "items.csv": items,
			"likes.csv":   csv("user_id,item_id,stars", 200, func(i int) []any { return []any{among(i, 60), among(i, 23), among(i, 5)} }),
			"saved.csv":   csv("id,item_id,user_id", 200, func(i int) []any { return []any{i, among(i, 23), among(i, 60)} }),
			"follows.csv": csv("follower,followee", 200, func(i int) []any { return []any{among(i, 60), among(i, 59)} }),
			"tagged.csv":  csv("item_id,tag", 50, func(i int) []any { return []any{among(i, 25), fmt.Sprint("t", i%4)} }),
		}, "items.saved.users items.tagged.tag users.follows.users users.likes.items", "Not used: stars"},
		{"rows without a key, and a shared key", files{
			"users.csv": users, "items.csv": items, "profiles.csv": csv("user_id,height,weight", 30, func(i int) []any { return []any{2 * i, 1.5, 70} }),
			"gifts.csv": csv("from_user_id,to_user_id,item_id", 200, func(i int) []any { return []any{among(i, 60), among(i, 59), among(i, 25)} }),
		}, "gifts.from_user.users gifts.of.items gifts.to_user.users profiles.of.users", "join: row"},
		{"parts, other formats and a file that is no table", files{
			"users/part-0.csv": users, "users/part-1.csv": "id,age\n61,30\n", "README.md": "# Hello\n", "old.xls": "\xd0\xcf\x11\xe0 and so on",
			"visits.jsonl.gz": gz(repeat(70, func(i int) string { return fmt.Sprintf(`{"id": %d, "user": %d, "seconds": 1.5}`+"\n", i, among(i, 61)) })),
		}, "visits.of.users", "Excel workbook"},
		{"names that could be YAML", files{
			"no.csv": users, "a: [b], #c.v2.csv": csv("id,\"no_id\",\"x: {y}\",\"*z\n  evil: {}\",null", 40, func(i int) []any { return []any{i, among(i, 30), 0.5, fmt.Sprint("w", i), 1} }),
		}, "a_b_c_v2.of.no", `features: ["x: {y}", "null"]`},
	} {
		t.Run(c.name, func(t *testing.T) {
			dir := t.TempDir()
			for name, content := range c.files {
				must(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o777))
				must(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o666))
			}
			draft, report := drafted(t, dir)
			if got := strings.Join(slices.Sorted(maps.Keys(report.Relations)), " "); got != c.relations || !strings.Contains(draft.Text, c.says) {
				t.Errorf("got  %s\nwant %s, and %q in\n%s", got, c.relations, c.says, draft.Text)
			}
		})
	}
}

func TestDraftsOfPublicDatabases(t *testing.T) {
	for folder, want := range map[string]map[string]int64{
		"typed/bank":      bankRelations,
		"typed/acm":       {"papers.paper_author.author": 13407, "papers.paper_subject.subject": 4019},
		"typed/imdb":      {"movies.cast.actor": 12534},
		"links/movielens": {"user.ratings.movies": 100836},
	} {
		if draft, got := drafted(t, testenv.Shared(t, "data/"+folder)); !maps.Equal(got.Relations, want) {
			t.Errorf("%s: got %v from\n%s", folder, got.Relations, draft.Text)
		}
	}
}

// The manual shows the example's schema, and says that its draft has the same relations.
func TestTheShopExample(t *testing.T) {
	shop := filepath.Join(testenv.Root(t), "examples", "shop")
	written, err := Convert(t.Context(), Options{Input: filepath.Join(shop, "graph.yaml"), Output: Output{Path: filepath.Join(t.TempDir(), "out")}})
	must(t, err)
	if draft, got := drafted(t, shop); !maps.Equal(got.Relations, written.Relations) || draft.Doubts > 0 || len(written.Warnings) > 0 {
		t.Errorf("got %v and the warnings %q, want %v, from\n%s", got.Relations, written.Warnings, written.Relations, draft.Text)
	}
	manual, err := os.ReadFile(filepath.Join(testenv.Root(t), "docs", "databases.md"))
	must(t, err)
	for _, counts := range []map[string]int64{written.Types, written.Relations} {
		for name, count := range counts {
			if line := fmt.Sprintf("%d of %q", count, name); !strings.Contains(string(manual), line) {
				t.Errorf("the manual lacks %s", line)
			}
		}
	}
}
