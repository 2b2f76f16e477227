package removal_test

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

var seeds = flag.Int("seeds", 1, "how many seeds the model test tries")

type set = map[string]bool

// model is the store as the manual describes it, for customers who give emails
// and for readers of the news, who are known by their email alone.
type model struct {
	recent    set                // live identities, and whether they were active lately
	links     map[[2]string]bool // customer and email
	cuts      map[[2]string]bool
	held      map[[2]string]bool // identifier and hold
	wasShared set
	blocked   set // as subjects
	noLink    set // as links
	noReplay  set // their old records
	values    map[int]value
}

type value struct {
	owner       string
	gone, legal bool
}

func (m model) clone() model {
	return model{maps.Clone(m.recent), maps.Clone(m.links), maps.Clone(m.cuts), maps.Clone(m.held),
		maps.Clone(
			m.wasShared,
		), maps.Clone(m.blocked), maps.Clone(m.noLink), maps.Clone(m.noReplay), maps.Clone(m.values)}
}

func isEmail(id string) bool { return strings.HasPrefix(id, "email=") }

func (m *model) live(id string) bool {
	_, ok := m.recent[id]
	return ok
}

func (m *model) tied(id string) (others []string) {
	for l := range m.links {
		if i := slices.Index(l[:], id); i >= 0 && !m.cuts[l] {
			others = append(others, l[1-i])
		}
	}
	slices.Sort(others)
	return others
}

// person is a customer with the emails that nobody else has, or an email alone.
func (m *model) person(id string) []string {
	if owners := m.tied(id); isEmail(id) && len(owners) != 1 {
		return []string{id}
	} else if isEmail(id) {
		id = owners[0]
	}
	return append(slices.DeleteFunc(m.tied(id), func(email string) bool { return len(m.tied(email)) > 1 }), id)
}

func (m *model) holdsOn(ids ...string) (holds []string) {
	for h := range m.held {
		if slices.Contains(ids, h[0]) {
			holds = append(holds, h[1])
		}
	}
	return holds
}

func (m *model) remove(id string, holds []string) {
	for _, h := range holds {
		m.held[[2]string{id, h}] = true
	}
	for n, v := range m.values {
		if v.owner == id && !v.gone {
			m.values[n] = value{id, true, len(holds) > 0}
		}
	}
	delete(m.recent, id)
	maps.DeleteFunc(m.links, func(l [2]string, _ bool) bool { return l[0] == id })
}

// trial does each step to both a site and the model.
type trial struct {
	model
	shop     *shop
	random   *rand.Rand
	legal    []string
	holds    []string
	refused  map[int]bool   // records that got no token
	setAside map[int]bool   // records that got no row
	ledger   []func(*model) // a restored model makes these changes again
	restore  func()
}

func (r *trial) log(change func(*model)) {
	change(&r.model)
	r.ledger = append(r.ledger, change)
}

// pick draws from a window that moves on, since the erased stay blocked.
func (r *trial) pick(email bool) string {
	n := 1 + len(r.ledger)/3 + r.random.IntN(5)
	if email {
		return fmt.Sprintf("email=p%d@example.org", n)
	}
	return fmt.Sprintf("customer_id=%d", n)
}

func (r *trial) ingest() {
	n, recent, id, email := len(r.shop.datasets)+1, r.random.IntN(2) == 0, r.pick(r.random.IntN(4) == 0), ""
	dataset, fields := "news", id
	if !isEmail(id) {
		dataset, fields = "orders", strings.TrimPrefix(id, "customer_")
		if r.random.IntN(4) > 0 {
			email = r.pick(true)
			fields += ", " + email
		}
	}
	if !recent {
		fields += ", at=" + daysAgo(400)
	}
	r.shop.t.Log("ingest", n, fields)
	r.shop.datasets[n] = dataset
	result := r.shop.Try(record(n, fmt.Sprintf("%s, note=N%d", fields, n))+"\n", "ingest", dataset, "-")
	turnedAway := r.noLink[email] && !r.live(id) && !r.cuts[[2]string{id, email}]
	if turnedAway && result.Status == 3 { // it may be a relative's
		r.shop.Run("rejects", "discard", "--dataset", dataset, "--yes")
		r.setAside[n] = true
		return
	}
	equal(r.shop.t, "status", result.Status, 0)
	r.refused[n] = r.blocked[id] || !recent && r.noReplay[id] || turnedAway
	if r.refused[n] {
		return
	}
	r.recent[id], r.values[n] = r.recent[id] || recent, value{owner: id}
	if email != "" && !r.noLink[email] {
		r.links[[2]string{id, email}] = true
	}
}

func (r *trial) erase() {
	id, status := r.pick(r.random.IntN(2) == 0), 0
	person := r.person(id)
	if owners := len(r.tied(id)); isEmail(id) && (owners > 1 || owners > 0 && r.wasShared[id]) {
		status, person = 3, nil
	}
	r.shop.t.Log("erase", id)
	identities, holds := len(
		slices.DeleteFunc(slices.Clone(person), func(id string) bool { return !r.live(id) }),
	), r.holdsOn(
		person...)
	has(r.shop.t, r.shop.status(status, "", "erase", id, "--yes"), "identities", identities)
	r.log(func(m *model) {
		for _, id := range person {
			if !isEmail(id) {
				for _, email := range m.tied(id) {
					m.wasShared[email] = true
				}
			}
		}
		for _, id := range person {
			m.remove(id, holds)
			m.blocked[id], m.noLink[id], m.wasShared[id] = true, true, false
		}
	})
}

func (r *trial) retain() {
	due := map[string][]string{}
	for id := range r.recent {
		if person := r.person(id); !slices.ContainsFunc(person, func(id string) bool { return r.recent[id] }) {
			due[id] = r.holdsOn(person...)
		}
	}
	r.shop.t.Log("retention")
	if strings.Contains(r.shop.Try("", "retention", "run", "--dry-run").Stderr, "the store was restored") {
		r.shop.Fails(1, "retention removes nothing", "retention", "run")
		r.shop.Run("ingest", "--again", "--accept-loss", "--yes")
	}
	has(r.shop.t, r.shop.JSON("retention", "run"), "identities", len(due))
	r.log(func(m *model) {
		for id, holds := range due {
			m.remove(id, holds)
			m.noReplay[id] = true
		}
	})
}

func (r *trial) unlink() {
	id := r.pick(false)
	for _, email := range r.tied(id) {
		r.shop.t.Log("unlink", id, email)
		r.shop.Run("links", "remove", id, email, "--yes")
		r.log(func(m *model) { m.cuts[[2]string{id, email}] = true })
		return
	}
}

// hold passes over those removed before, whose hold would follow their tombstones too.
func (r *trial) hold() {
	id := r.pick(false)
	person := r.person(id)
	if slices.ContainsFunc(person, func(id string) bool { return r.blocked[id] || r.noReplay[id] }) {
		return
	}
	r.shop.t.Log("hold", id)
	hold := r.shop.hold(id)
	r.holds = append(r.holds, hold)
	r.log(func(m *model) {
		for _, id := range person {
			m.held[[2]string{id, hold}] = true
		}
	})
}

func (r *trial) release() {
	if len(r.holds) == 0 {
		return
	}
	hold := r.holds[0]
	r.holds = r.holds[1:]
	r.shop.t.Log("release")
	r.shop.Run("hold", "release", hold, "--yes")
	r.log(func(m *model) {
		maps.DeleteFunc(m.held, func(h [2]string, _ bool) bool { return h[1] == hold })
		for n, v := range m.values {
			v.legal = v.legal && len(m.holdsOn(v.owner)) > 0
			m.values[n] = v
		}
	})
}

func (r *trial) backupOrRestore() {
	if r.restore != nil {
		r.restore()
		r.restore = nil
		return
	}
	r.shop.t.Log("backup")
	saved, at, restore := r.clone(), len(r.ledger), r.shop.backup()
	r.restore = func() {
		r.shop.t.Log("restore")
		restore()
		recent := r.recent
		r.model = saved
		for _, change := range r.ledger[at:] {
			change(&r.model)
		}
		for id := range r.recent { // activity is relearned from the lake
			r.recent[id] = r.recent[id] || recent[id]
		}
	}
}

func (r *trial) compare(flags ...string) {
	var want []string
	for n := 1; n <= len(r.shop.datasets); n++ {
		switch v, known := r.values[n]; {
		case r.setAside[n]:
		case r.refused[n]:
			want = append(want, "blocked")
		case !known:
			want = append(want, "unknown")
		case v.gone && (!v.legal || flags == nil):
			want = append(want, "gone")
		default:
			want = append(want, fmt.Sprint("N", n))
		}
	}
	r.shop.sees("note", strings.Join(want, " "), flags...)
}

func TestTheStoreAgreesWithAModel(t *testing.T) {
	t.Parallel()
	for seed := range uint64(*seeds) {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			onBoth(t, "", func(_ *testing.T, s *shop) {
				r := &trial{
					shop:     s,
					random:   rand.New(rand.NewPCG(seed, 1)),
					legal:    s.legalView("retention: 1y, ", ""),
					refused:  map[int]bool{},
					setAside: map[int]bool{},
				}
				r.model = model{
					set{},
					map[[2]string]bool{},
					map[[2]string]bool{},
					map[[2]string]bool{},
					set{},
					set{},
					set{},
					set{},
					map[int]value{},
				}
				steps := []func(){
					r.erase,
					r.erase,
					r.erase,
					r.retain,
					r.unlink,
					r.hold,
					r.hold,
					r.release,
					r.backupOrRestore,
					r.backupOrRestore,
				}
				for range 30 {
					for range 1 + r.random.IntN(2) {
						r.ingest()
					}
					steps[r.random.IntN(len(steps))]()
					r.compare(r.legal...)
				}
				r.compare()
			})
		})
	}
}
