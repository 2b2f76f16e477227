package demo

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"

	"filippo.io/age"

	"github.com/tokenlake/tokenlake/internal/auth"
	"github.com/tokenlake/tokenlake/internal/privacy/consent"
	"github.com/tokenlake/tokenlake/internal/privacy/requests"
	"github.com/tokenlake/tokenlake/internal/server/console"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/removal"
)

const controller = `controller:
  name: Example Air
  contact: Data Protection Officer
  address: Lentokuja 1, 01530 Vantaa
  email: privacy@example.org
  phone: "+358 9 000 0000"
  jurisdiction: FI
  policy_url: https://example.org/privacy

mydata: {rulebook: "1"}

purposes:
`

const morePurposes = `Handle your bookings}
  marketing: {basis: consent, description: Send you offers by email, value_types: [email, first_name], notice: v1}
  partners: {basis: consent, description: Suggest hotels at your destination, value_types: [email, postal_code], recipients: [Example Hotels]}
  advice: {basis: consent, description: Get travel advice, value_types: [first_name]}
  fraud: {basis: legitimate_interests, description: Prevent payment fraud, value_types: [ip, email]}
`

// Furnish gives a played demo what the console has pages for: a controller,
// consent purposes, a legal key, and batches with rejects, long-idle customers
// and a family that shares an address.
func Furnish(ctx context.Context, dir string, command Command) error {
	legal, err := age.GenerateX25519Identity()
	if err != nil {
		return err
	}
	s := &story{dir: dir, airline: newAirline(customers + 300)}
	richer := strings.NewReplacer("purposes:\n", controller, "Handle your bookings}\n", morePurposes,
		"{retention: 3y}", fmt.Sprintf("{retention: 3y, legal: {public_key: %s}}", legal.Recipient()))
	if err := errors.Join(s.write("tokenlake.yaml", []byte(richer.Replace(configuration))),
		os.WriteFile(filepath.Join(dir, "legal.key"), []byte(legal.String()+"\n"), 0o600)); err != nil {
		return err
	}
	ingest := func(dataset string, lines [][]byte) error {
		path := filepath.Join(dir, "batch.jsonl")
		if err := s.write("batch.jsonl", append(bytes.Join(lines, []byte("\n")), '\n')); err != nil {
			return err
		}
		var log bytes.Buffer
		if status := command(ctx, []string{"ingest", dataset, path, "-c", filepath.Join(dir, "tokenlake.yaml")},
			io.Discard, &log); status != 0 &&
			status != 3 {
			return fmt.Errorf("ingest ended with status %d:\n%s", status, &log)
		}
		return os.Remove(path)
	}
	a := s.airline
	idle := a.customers[customers:]
	for _, c := range idle {
		c.Joined = a.now.AddDate(-3, 0, a.IntN(130)-10)
	}
	idle[0].Email, idle[0].Joined = a.customers[2].Email, a.now
	a.customers, a.bookings = a.customers[1:customers], 100_000
	err = ingest("customers", encode(idle...))
	for i := 0; err == nil && i < 23; i++ { // enough to fill the overview's chart
		batch := a.bookMany(150 + 25*min(i, 26-i) + a.IntN(120))
		for _, b := range batch {
			if a.IntN(400) == 0 || i == 15 && a.IntN(40) == 0 {
				b.Fare = "on request"
			}
		}
		err = ingest("bookings", encode(batch...))
	}
	return err
}

// Stage adds what people and staff have done, and says how to sign in at url.
func Stage(ctx context.Context, s *store.Store, url string, out io.Writer) error {
	people := newAirline(40).customers
	now := time.Now()
	name := func(i int) mapping.Name { return mapping.Name{IDType: "customer_id", ID: people[i].ID} }
	var failures []error
	note := func(_ any, err error) { failures = append(failures, err) }

	secret, err := auth.Create(ctx, s, &auth.Key{Name: "demo", Rights: auth.Rights{Role: auth.Admin}})
	note(nil, err)
	note(auth.Create(ctx, s, &auth.Key{Name: "privacy-desk", Owner: "Legal", Rights: auth.Rights{Role: auth.Officer}}))
	note(
		auth.Create(
			ctx,
			s,
			&auth.Key{
				Name:   "newsletter",
				Owner:  "Marketing",
				Rights: auth.Rights{Role: auth.Service, Purposes: []string{"marketing"}, ReadOnly: true},
			},
		),
	)
	note(
		auth.Create(
			ctx,
			s,
			&auth.Key{
				Name:   "hotel-offers",
				Owner:  "Partnerships",
				Rights: auth.Rights{Role: auth.Service, Purposes: []string{"partners"}},
			},
		),
	)

	var consents []consent.Event
	for i := 1; i < len(people); i += 2 {
		consents = append(
			consents,
			consent.Event{
				Name:    name(i),
				Purpose: "marketing",
				Status:  ledger.Given,
				Time:    now.AddDate(0, 0, -6),
				Method:  "booking form",
			},
		)
	}
	note(consent.Record(ctx, s, consents...))

	desk := store.WithActor(ctx, "key:privacy-desk")
	note(removal.AddHold(desk, s, name(2), "Baggage claim 114"))
	for i, r := range []struct {
		kind string
		days int
	}{{"access", 12}, {"rectification", 3}, {"erasure", 34}, {"portability", 26}, {"erasure", 40}} {
		made, err := requests.Add(desk, s, requests.New{
			Kind: r.kind, Name: name(i + 1), Received: now.AddDate(0, 0, -r.days), Note: "By email",
			Ticket: fmt.Sprint("DSR-", 1081-r.days), Assignee: []string{"demo", "", "privacy-desk"}[i%3],
		})
		note(nil, err)
		if err == nil && i >= 2 {
			note(requests.Verify(desk, s, made.ID, "Replied from the address on file"))
		}
		if err == nil && i == 4 {
			note(requests.Complete(desk, s, made.ID, "", nil))
		}
	}

	lake, err := readLake(filepath.Join(s.Config.Lake, "customers"))
	note(nil, err)
	var emails []string
	for _, row := range lake {
		emails = append(emails, row["email"])
	}
	for _, use := range [][2]string{{"service:newsletter", "marketing"}, {"service:hotel-offers", "partners"}} {
		note(
			mapping.Reveal(
				store.WithActor(ctx, use[0]),
				s,
				mapping.Access{View: mapping.Standard, Purpose: use[1]},
				emails,
			),
		)
	}

	officer, err := console.Link(ctx, s, "demo")
	note(nil, err)
	wallet, err := console.WalletLink(ctx, s, name(1))
	if err := errors.Join(append(failures, err)...); err != nil {
		return err
	}
	_, err = fmt.Fprintf(out, `
Each of these links signs in once. Press Ctrl-C to stop the server.

  The console:  %[1]s%[2]s
  A customer's wallet:  %[1]s%[3]s

Search for %[4]s, or for %[5]s, who is under a legal hold and shares an email address.
To sign in again, use the API key %[6]s
`, url, officer, wallet, people[1].Email, people[2].ID, secret)
	return err
}
