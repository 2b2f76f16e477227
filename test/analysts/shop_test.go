package analysts

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/tokenlake/tokenlake/test/site"
)

// customer is what the source files say of one, and what has happened to them since.
type customer struct {
	id, email, city string
	born            int
	cents           []int // of each booking
	clicks          int
	reads           bool // the newsletter

	consents, withdraws bool
	isErased            bool // before the bookings and clicks came
	isRestricted        bool
}

func (c customer) isKnown() bool { return !c.isErased && !c.isRestricted }

func (c customer) revenue() (cents int) {
	for _, fare := range c.cents {
		cents += fare
	}
	return cents
}

func euros(cents int) string { return fmt.Sprintf("%d.%02d", cents/100, cents%100) }

type shop []customer

func newShop() (all shop) {
	random := rand.New(rand.NewPCG(1, 2))
	for n := range 500 {
		c := customer{
			id:    fmt.Sprintf("C%d", n),
			email: fmt.Sprintf("user%d@example.org", n),
			city:  []string{"Espoo", "Oulu", "Turku"}[random.IntN(3)],
			born:  1940 + random.IntN(65), clicks: random.IntN(8), reads: n%5 < 3,
			consents: n%3 == 0, withdraws: n == 3, isErased: n%20 == 6, isRestricted: n == 12,
		}
		for range 1 + random.IntN(4) {
			c.cents = append(c.cents, 1000+random.IntN(30_000))
		}
		all = append(all, c)
	}
	return all
}

// open ingests the shop under the guide's configuration.
func (all shop) open(t *testing.T, config string) *site.Site {
	s := site.New(t, config)
	lines := map[string][]string{}
	add := func(file, format string, args ...any) {
		lines[file] = append(lines[file], fmt.Sprintf(format, args...))
	}
	for _, c := range all {
		add("customers", `{"customer_id":%q,"email":%q,"birth_date":"%d-06-01","address":{"city":%q}}`,
			c.id, c.email, c.born, c.city)
		for _, fare := range c.cents {
			add("bookings", `{"customer_id":%q,"fare":%s}`, c.id, euros(fare))
		}
		for range c.clicks {
			add("clicks", `{"customer_id":%q,"page":"/"}`, c.id)
		}
		if c.reads {
			add("newsletter", `{"email":%q,"campaign":"autumn"}`, strings.ToUpper(c.email))
		}
		if c.consents {
			add("consents",
				`{"id_type":"customer_id","id":%q,"purpose":"marketing","status":"given","time":"2026-01-01"}`,
				c.id)
		}
		if c.isErased {
			add("erased", "customer_id=%s", c.id)
		}
	}
	s.Ingest("customers", lines["customers"]...)
	s.Ingest("newsletter", append(lines["newsletter"], `{"email":"stranger@example.org"}`)...)
	s.Run("consent", "load", s.Write("consents.jsonl", strings.Join(lines["consents"], "\n")))
	s.Run(slices.Concat([]string{"erase", "--yes"}, lines["erased"])...)
	s.Ingest("bookings", lines["bookings"]...)
	s.Ingest("clicks", lines["clicks"]...)
	for _, c := range all {
		if c.withdraws {
			s.Run("consent", "withdraw", "customer_id="+c.id, "marketing")
		}
		if c.isRestricted {
			s.Run("restrict", "customer_id="+c.id)
		}
	}
	return s
}

// answers has the answer to each of the guide's questions, by its heading.
func (all shop) answers(asked customer) map[string]string {
	var readers, pairs, audience, years, known, revenue int
	var top customer
	for _, c := range all {
		if !c.isErased {
			pairs += c.clicks * c.clicks
		}
		if !c.isKnown() {
			continue
		}
		known++
		years += 2026 - c.born
		revenue += c.revenue()
		if c.reads {
			readers++
		}
		if c.consents && !c.withdraws {
			audience++
		}
		if c.revenue() > top.revenue() {
			top = c
		}
	}
	return map[string]string{
		"How many customers get the newsletter?":        fmt.Sprint(readers),
		"Who is the top customer?":                      top.id + " " + euros(top.revenue()),
		"How many pairs of clicks are by one customer?": fmt.Sprint(pairs),
		"How large is the marketing audience?":          fmt.Sprint(audience),
		"What is the customers' mean age?":              fmt.Sprintf("%.1f", float64(years)/float64(known)),
		"What is the revenue from known customers?":     euros(revenue),
		"Which rows are one person's?":                  fmt.Sprint(len(asked.cents)),
	}
}

// byCity is what each recipe prints.
func (all shop) byCity() string {
	count := map[string]int{}
	for _, c := range all {
		if c.isKnown() {
			count[c.city]++
		}
	}
	return fmt.Sprintf("Espoo %d\nOulu %d\nTurku %d", count["Espoo"], count["Oulu"], count["Turku"])
}
