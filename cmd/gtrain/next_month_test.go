package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// The lines of a shop's schema.
const (
	customerType = "  customer: {file: customers.csv, id: id, features: [age, plan], categorical: [plan], label: left}\n"
	productType  = "  product: {file: products.csv, id: id, features: [price, weight]}\n"
	bareTypes    = "  city: {}\n  brand: {}\n"
	livesIn      = "  - {name: in, file: customers.csv, from: customer, to: city, columns: [id, city]}\n"
	madeBy       = "  - {name: by, file: products.csv, from: product, to: brand, columns: [id, brand]}\n"
	bought       = "  - {name: bought, file: orders.csv, from: customer, to: product, columns: [customer, product]}\n"
)

// shop converts three tables by a schema, with more lines for the customers. Backwards, their rows come in the opposite order.
func shop(t *testing.T, types, relations string, backwards bool, more ...string) string {
	t.Helper()
	random, folder := rand.New(rand.NewPCG(1, 2)), t.TempDir()
	table := func(header string, count int, line func(i int) string, more ...string) string {
		lines := make([]string, count)
		for i := range lines {
			lines[i] = line(i)
		}
		if lines = append(lines, more...); backwards {
			slices.Reverse(lines)
		}
		return header + "\n" + strings.Join(lines, "\n") + "\n"
	}
	writeFiles(t, folder, map[string]string{
		"graph.yaml": "vertices:\n" + types + "relations:\n" + relations,
		"customers.csv": table("id,age,plan,city,left", 80, func(i int) string {
			return fmt.Sprintf("%d,%d,%c,c%d,%s", i, 20+random.IntN(50), 'a'+i%3, i%7, []string{"no", "yes"}[random.IntN(2)])
		}, more...),
		"products.csv": table("id,price,weight,brand", 30, func(i int) string { return fmt.Sprintf("%d,%d,%.2f,%d", i, random.IntN(900), random.Float64(), i%5) }),
		"orders.csv":   table("customer,product", 300, func(int) string { return fmt.Sprintf("%d,%d", random.IntN(80), random.IntN(30)) }),
	})
	return converted(t, filepath.Join(folder, "graph.yaml"))
}

func TestAModelPredictsOnNextMonthsTables(t *testing.T) {
	t.Parallel()
	const types, relations = customerType + productType + bareTypes, livesIn + madeBy + bought
	// Every order is another, the labels are gone, and a customer has come in a new city.
	unlabelled := strings.NewReplacer("age, plan", "plan, age", "price, weight", "weight, price", ", label: left", "")
	next := partitioned(t, shop(t, unlabelled.Replace("  brand: {}\n"+productType+"  city: {}\n"+customerType), bought+madeBy+livesIn, true, "900,99,a,new,no"), "1x3")
	first := shop(t, types, relations, false)
	modelOf := map[string]string{}
	for _, model := range []string{"hetero-sage", "sage"} {
		run := trained(t, first, words("--epochs 8 --hidden 8 --normalize standard --probabilities --model", model)...)
		modelOf[model] = filepath.Join(run, "model.safetensors")
		again := trained(t, next, "--epochs", "0", "--probabilities", "--init", modelOf[model])
		want := map[string]float64{}
		for _, row := range readTable(t, run, "predictions.csv")[1:] {
			want[row[0]], _ = strconv.ParseFloat(row[3], 64)
		}
		rows := readTable(t, again, "predictions.csv")[1:]
		for _, row := range rows {
			if got, _ := strconv.ParseFloat(row[3], 64); row[0] != "900" && !(math.Abs(got-want[row[0]]) < 1e-5) {
				t.Fatalf("%s: customer %s has %v, and had %v", model, row[0], got, want[row[0]])
			}
		}
		if warnings := tunedSummary(t, again).Warnings; len(rows) != 81 || len(warnings) != 1 || !strings.Contains(warnings[0], `no learned row for 1 of the 8 vertices of type "city"`) {
			t.Errorf("%s: %d rows, with the warnings %q", model, len(rows), warnings)
		}
	}

	says := func(status int, pattern, model, input string) {
		t.Helper()
		requireSays(t, status, pattern, input, "--epochs", "0", "--init", model)
	}
	renamed := shop(t, types, livesIn+madeBy+strings.Replace(bought, "bought", "ordered", 1), false)
	says(1, `lacks the model's relation "customer.bought.product", and has the new relation "customer.ordered.product"`, modelOf["hetero-sage"], renamed)
	says(0, `warning: the data lacks the model's relation "customer.bought.product"`, modelOf["sage"], renamed)
	says(1, `lacks the model's type "brand"`, modelOf["sage"], shop(t, customerType+productType+"  city: {}\n", livesIn+bought, false))
	says(1, `does not know the data's type "plan"`, modelOf["sage"], shop(t, types+"  plan: {}\n", relations+strings.ReplaceAll(livesIn, "city", "plan"), false))
	says(1, `type "product": the model needs column "weight"`, modelOf["sage"], shop(t, strings.Replace(types, ", weight", "", 1), relations, false))
	moved := strings.NewReplacer(", label: left", "", "weight]", "weight], label: brand").Replace(types)
	says(1, `whether "customer" is the type that has the labels`, modelOf["sage"], shop(t, moved, relations, false))
	plain := generated(t)
	says(1, "and the data has none", modelOf["hetero-sage"], plain)
	says(1, "has no input map for each type", filepath.Join(trained(t, plain, "--epochs", "1"), "model.safetensors"), first)
}
