package removal_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tokenlake/tokenlake/internal/crypto/token"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/test/site"
)

// TestAPopulationsNoHolds is the population simulation with every way to say no,
// and every way to destroy by accident. It takes a quarter as many steps.
func TestAPopulationsNoHolds(t *testing.T) {
	t.Parallel()
	seeds := []int{7, 22, 36} // these have a mark from before a record, under another spelling or in another area
	for i := range max(*simulatedSteps/stepsPerEpisode/4, 1) {
		seeds = append(seeds, *firstEpisode+i)
	}
	inEpisodes(t, seeds, func(m *simulation) { (&noSimulation{simulation: m}).run() })
}

// no is something that a person has said under one of their identifiers, and not taken back.
type no struct {
	who  *citizen
	id   identifier
	kind string // withdraw, object, restrict, or the run of an erasure that waits
}

// storedEmail is an email of someone's orders, which only their consent keeps.
type storedEmail struct {
	owner *citizen
	token string
}

type noSimulation struct {
	*simulation
	noes      []no
	saidNo    map[*citizen]bool // has ever asked for a mark
	withdrew  map[*citizen]bool // has ever withdrawn
	emails    map[storedEmail]bool
	emailNote map[string]*fact // for an email's token, an order of the same identity

	waiting     []string // the runs that can be cancelled
	wasRestored bool     // in this step
}

func (m *noSimulation) run() {
	m.saidNo, m.withdrew = map[*citizen]bool{}, map[*citizen]bool{}
	m.settings.periods = "retention: 1y, value_retention: {phone: {unused: 30d}}"
	m.reconfigure()
	m.stored = m.readStore
	m.begin()
	steps := slices.Concat(
		slices.Repeat([]func() *citizen{m.ingest}, 8),
		slices.Repeat([]func() *citizen{m.mark, m.lift}, 3),
		slices.Repeat([]func() *citizen{m.withdraw, m.give}, 2),
		[]func() *citizen{
			m.erase, m.export, m.ingestAgain, m.replay, m.backUpOrGoBack, m.changeSettings,
			m.request, m.schedule, m.cancel, m.eraseAfterGrace, m.eraseEveryone, m.loadOldConsents, m.retain,
			m.readAgain,
		},
	)
	for range stepsPerEpisode {
		before := m.emails
		asker := oneOf(m.random, steps)()
		m.check(asker)
		m.noes = slices.DeleteFunc(m.noes, func(n no) bool { return n.who.erased })
		m.checkNothingElseDestroyed(before)
		m.checkNoesHold()
	}
}

// readStore goes by the stored values, since a mark hides what is still there.
func (m *noSimulation) readStore() facts {
	found := facts{}
	m.emails, m.emailNote = map[storedEmail]bool{}, map[string]*fact{}
	must(m.t, m.observer.Read(m.t.Context(), func(tx *store.Tx) error {
		for _, h := range tx.ValuesAfter(0, tx.LastNumber()+1) {
			var order *fact
			live := slices.DeleteFunc(h.Values, func(v store.Value) bool { return v.Removed != nil })
			for _, v := range live {
				if v.ValueType != "other" {
					continue
				}
				found[m.factOf(string(v.Text))] = true
				if v.Dataset == "orders" {
					order = m.factOf(string(v.Text))
				}
			}
			for _, v := range live {
				if v.ValueType == "email" && v.Dataset == "orders" {
					var t token.Token
					tx.Store.Keys.Area(h.Space.Area).Token(&t, h.Number, v.Tag)
					m.emails[storedEmail{order.owner, t.String()}] = true
					m.emailNote[t.String()] = order
				}
			}
		}
		return nil
	}))
	return found
}

// checkNothingElseDestroyed adds to check, which looks at the notes, the values that rest on a consent.
func (m *noSimulation) checkNothingElseDestroyed(before map[storedEmail]bool) {
	if m.wasRestored {
		m.wasRestored = false
		return
	}
	for e := range before {
		if !m.emails[e] && !e.owner.erased && !m.withdrew[e.owner] {
			m.fail("the email of customer %d was destroyed, though they asked for nothing", e.owner.customer)
		}
	}
}

// covered returns the stored records that a no is surely about. A link that only
// a later reject has counts once that is replayed.
func (m *noSimulation) covered(n no) facts {
	rejected := m.rejected
	m.rejected = nil
	defer func() { m.rejected = rejected }()
	found := facts{}
	if !m.shared[n.id] && !n.who.isDoubtful(n.id) {
		found = m.reach(n.who, n.id)
	}
	isErasure := !slices.Contains([]string{"withdraw", "object", "restrict"}, n.kind)
	for _, f := range m.held(n.who) {
		if !isErasure && (f.subject == n.id || m.shared[n.id] && slices.Contains(f.links, n.id)) {
			found[f] = true
		}
	}
	return found
}

func (m *noSimulation) checkNoesHold() {
	forService, forFraud, forOffers := m.notesFor("service"), m.notesFor("fraud"), facts{}
	for token := range m.values("offers", "email") {
		forOffers[m.emailNote[token]] = true
	}
	for _, n := range m.noes {
		stopped := []facts{forService, forFraud, forOffers}
		switch n.kind {
		case "withdraw":
			stopped = []facts{forOffers}
		case "object":
			stopped = []facts{forFraud}
		}
		for f := range m.covered(n) {
			if slices.ContainsFunc(stopped, func(disclosed facts) bool { return disclosed[f] }) {
				m.fail("a record was disclosed against a no: %s under %s: %s", n.kind, n.id, f.line)
			}
		}
	}
	for f := range m.live {
		if f.owner.sharesNothing && !m.saidNo[f.owner] && (!forService[f] || !forFraud[f]) {
			m.fail("someone else's no stopped the use of a record: %s", f.line)
		}
	}
}

func (m *noSimulation) say(others []int, id identifier, command string, rest ...string) site.Result {
	return m.do(others, slices.Concat(strings.Fields(command), m.named(id), rest)...)
}

// add notes a no. One from someone who is erased has nothing to hold.
func (m *noSimulation) add(n no) {
	if n.kind == "withdraw" {
		m.withdrew[n.who] = true
	} else {
		m.saidNo[n.who] = true
	}
	if !n.who.erased {
		m.noes = append(m.noes, n)
	}
}

func purposeOf(kind string) []string {
	if kind == "object" {
		return []string{"fraud"}
	}
	return nil
}

func (m *noSimulation) mark() *citizen {
	c, id, _ := m.ask()
	kind := oneOf(m.random, []string{"object", "restrict"})
	m.say(nil, id, kind, purposeOf(kind)...)
	m.add(no{c, id, kind})
	return nil
}

func (m *noSimulation) request() *citizen {
	c, id, _ := m.ask()
	kind := oneOf(m.random, []string{"object", "restrict"})
	request := m.Objects(m.say(nil, id, "requests add", kind+"ion", "--json").Stdout)[0]["request"].(string)
	m.do(nil, "requests", "verify", request, "--note", "passport")
	if m.do(nil, "requests", "complete", request).Status == 0 {
		m.add(no{c, id, kind})
	}
	return nil
}

func (m *noSimulation) lift() *citizen {
	cannotBeLifted := func(n no) bool { return n.kind != "object" && n.kind != "restrict" }
	marks := slices.DeleteFunc(slices.Clone(m.noes), cannotBeLifted)
	if len(marks) == 0 {
		return nil
	}
	lifted := oneOf(m.random, marks)
	flags := append(purposeOf(lifted.kind), "--lift")
	if m.shared[lifted.id] {
		flags = append(flags, "--cross-shared")
	}
	m.say([]int{1}, lifted.id, lifted.kind, flags...)
	m.noes = slices.DeleteFunc(m.noes, func(n no) bool {
		mayBeTheirs := n.who == lifted.who || m.shared[lifted.id] && !n.who.sharesNothing
		return n.kind == lifted.kind && mayBeTheirs
	})
	return nil
}

func (m *noSimulation) withdraw() *citizen {
	c, id, _ := m.ask()
	m.say(nil, id, "consent withdraw", "offers")
	m.add(no{c, id, "withdraw"})
	for _, other := range m.citizens {
		if other == c || !other.sharesNothing && !c.sharesNothing {
			other.consents = false
		}
	}
	return nil
}

func (m *noSimulation) give() *citizen {
	c := oneOf(m.random, m.citizens)
	if c.till == "" && !c.erased {
		m.giveConsent(c)
		m.noes = slices.DeleteFunc(m.noes, func(n no) bool { return n.who == c && n.kind == "withdraw" })
	}
	return nil
}

// loadOldConsents is an export without times, in which all who have withdrawn by their own id still consent.
func (m *noSimulation) loadOldConsents() *citizen {
	text := "area,id_type,id,purpose,status\n"
	for _, n := range m.noes {
		if idType, id, _ := strings.Cut(m.named(n.id)[0], "="); n.kind == "withdraw" {
			text += fmt.Sprintf("%s,%s,%s,offers,given\n", m.settings.area, idType, id)
		}
	}
	m.do(nil, "consent", "load", m.Write("consents.csv", text))
	return nil
}

// with runs a step under other settings of removal.
func (m *noSimulation) with(removal string, step func()) {
	m.Configure(m.config() + "removal: {" + removal + "}\n")
	step()
	m.Configure(m.config())
}

func (m *noSimulation) schedule() *citizen {
	c, id, isHeld := m.ask()
	m.with("grace: 7d", func() {
		r := m.say(nil, id, "erase", "--yes", "--json")
		run := m.Objects(r.Stdout)[0]["run"].(string)
		if run != "" {
			m.waiting = append(m.waiting, run)
			m.saidNo[c] = true
		}
		if r.Status == 0 && isHeld {
			m.add(no{c, id, run})
		}
	})
	return nil
}

func (m *noSimulation) cancel() *citizen {
	if len(m.waiting) == 0 {
		return nil
	}
	run := m.waiting[0]
	m.waiting = m.waiting[1:]
	m.do(nil, "erasures", "cancel", run, "--yes")
	m.noes = slices.DeleteFunc(m.noes, func(n no) bool { return n.kind == run })
	return nil
}

// eraseAfterGrace lets records arrive while an erasure waits.
func (m *noSimulation) eraseAfterGrace() (asker *citizen) {
	m.with("grace: 1s", func() { asker = m.erase() })
	due := time.Now().Add(time.Second)
	m.ingest()
	time.Sleep(time.Until(due))
	m.do(nil, "erasures", "finish")
	return asker
}

// eraseEveryone is the slip of giving all customers for a list of requests.
func (m *noSimulation) eraseEveryone() *citizen {
	owners := map[*citizen]bool{}
	for f := range m.live {
		if f.dataset == "orders" && f.owner.sharesNothing {
			owners[f.owner] = true
		}
	}
	args := []string{"erase", "--yes", "--area", m.settings.area}
	for _, c := range slices.SortedFunc(maps.Keys(owners), func(a, b *citizen) int { return a.customer - b.customer }) {
		args = append(args, m.named(fmt.Sprint("customer_id=", c.customer))[0])
	}
	if len(owners) > 4 {
		m.with("max_share: 0.1", func() { m.do([]int{1}, args...) })
	}
	return nil
}

// retain finds nobody idle. It is refused while a restore has left ids unknown.
func (m *noSimulation) retain() *citizen {
	m.do([]int{1}, "retention", "run")
	return nil
}

func (m *noSimulation) backUpOrGoBack() *citizen {
	m.wasRestored = m.restore != nil
	return m.backupOrRestore()
}

// readAgain repairs what restores have lost, as far as the settings of today allow.
func (m *noSimulation) readAgain() *citizen {
	m.forgetWithheld(slices.Collect(maps.Keys(m.lost)))
	for _, dataset := range simulatedDatasets {
		args := []string{"ingest", "--again", dataset}
		for _, name := range slices.Sorted(maps.Keys(m.files)) {
			if m.files[name][0].dataset == dataset {
				args = append(args, m.Path(name))
			}
		}
		if len(args) > 3 {
			m.do(nil, args...)
		}
	}
	m.do(nil, "ingest", "--again", "--accept-loss", "--yes")
	return nil
}
