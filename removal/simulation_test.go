package removal_test

import (
	"flag"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/test/site"
)

var (
	simulatedSteps = flag.Int(
		"steps",
		400,
		"how many steps the population simulation takes, on both databases together",
	)
	simulatedWorkers = flag.Int("workers", 1, "how many workers share each simulated ingest")
	firstEpisode     = flag.Int("episode", 0, "the seed of the population simulation's first episode")
)

// An episode has a population and an installation of its own. One in four is on PostgreSQL.
const stepsPerEpisode = 100

// rareEpisodes always run. They have a household that only a reject, a shared
// email or another spelling gives away, and people whose datasets have moved.
var rareEpisodes = []int{294, 296, 318, 413, 550, 846}

func TestAPopulationKeepsItsRights(t *testing.T) {
	t.Parallel()
	seeds := slices.Clone(rareEpisodes)
	for i := range *simulatedSteps / stepsPerEpisode {
		seeds = append(seeds, *firstEpisode+i)
	}
	inEpisodes(t, seeds, (*simulation).run)
}

func inEpisodes(t *testing.T, seeds []int, run func(*simulation)) {
	slices.Sort(seeds)
	for _, seed := range slices.Compact(seeds) {
		t.Run(fmt.Sprint("episode", seed), func(t *testing.T) {
			t.Parallel()
			database := ""
			if seed%4 == 3 {
				database = postgres(t).Database(t)
			}
			run(newSimulation(t, database, uint64(seed)))
		})
	}
}

type facts = map[*fact]bool

// simulation does random things through the command line, and checks the result against the truth.
type simulation struct {
	*population
	*shop
	settings settings
	diary    []string
	observer *store.Store // open between changes of settings, since a command for each check would be slow

	live     facts               // whose note can be revealed
	rejected facts               // whose content is kept
	files    map[string][]*fact  // by name, in the order of their lines
	lost     facts               // that a restore has taken from the store, though not from the lake
	gone     facts               // that an erasure has answered for
	blocked  map[identifier]bool // likewise
	restore  func()
	stored   func() facts // whose note the store has
}

func newSimulation(t *testing.T, database string, seed uint64) *simulation {
	m := &simulation{
		population: newPopulation(rand.New(rand.NewPCG(seed, 13))),
		shop:       &shop{Site: site.New(t, ""), t: t, database: database},
		settings:   settings{area: "customer", customerType: "customer_id", amountType: "int"},
		files:      map[string][]*fact{},
		gone:       facts{},
		lost:       facts{},
		blocked:    map[identifier]bool{},
	}
	m.stored = m.revealable
	m.reconfigure()
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(strings.Join(m.diary, "\n"))
		}
	})
	return m
}

func (m *simulation) run() {
	m.begin()
	steps := m.steps()
	for range stepsPerEpisode {
		m.check(oneOf(m.random, steps)())
	}
}

func (m *simulation) begin() {
	// No rule can tell a till from a customer before it has had several guests.
	var sales []*fact
	for _, c := range m.citizens {
		if c.till != "" {
			sales = append(sales, m.newFact(c, "sales", false))
		} else if m.random.IntN(3) > 0 {
			m.giveConsent(c)
		}
	}
	m.load(sales)
	m.live, m.rejected = m.stored(), facts{}
}

// steps lists what can happen. Each returns the person who has asked to be erased, if any.
func (m *simulation) steps() []func() *citizen {
	return slices.Concat(
		slices.Repeat([]func() *citizen{m.ingest}, 8),
		slices.Repeat([]func() *citizen{m.erase, m.export}, 3),
		[]func() *citizen{
			m.changeConsent,
			m.changeConsent,
			m.ingestAgain,
			m.replay,
			m.backupOrRestore,
			m.changeSettings,
		},
	)
}

func (m *simulation) fail(format string, args ...any) {
	m.t.Helper()
	m.t.Fatalf(format, args...)
}

// do runs a command that may end with status 0 or 3, or with one of some others.
func (m *simulation) do(others []int, args ...string) site.Result {
	m.t.Helper()
	return m.expect(m.Try("", args...), others, args)
}

func (m *simulation) expect(r site.Result, others []int, args []string) site.Result {
	m.t.Helper()
	m.diary = append(m.diary, fmt.Sprintf("%s: %d %.500s", strings.Join(args, " "), r.Status, r.Stdout))
	if r.Status != 0 && r.Status != 3 && !slices.Contains(others, r.Status) {
		m.fail("%v: status %d: %s", args, r.Status, r.Stderr)
	}
	return r
}

// check holds the invariants after a step, in which someone may have asked to be erased.
func (m *simulation) check(asker *citizen) {
	live, rejected := m.stored(), m.keptRejects()
	for _, before := range []facts{m.live, m.rejected} {
		for f := range before {
			if !live[f] && !rejected[f] && f.owner != asker && !f.owner.erased {
				m.fail("someone else's record was destroyed: %s", f.line)
			}
		}
	}
	for _, now := range []facts{live, rejected} {
		for f := range now {
			if m.gone[f] || m.blocked[f.subject] {
				m.fail("an erased person's record is still there: %s", f.line)
			}
		}
	}
	m.live, m.rejected = live, rejected
}

// values returns what a purpose may reveal of one value type, by token.
func (m *simulation) values(purpose, valueType string) map[string]string {
	all := map[string]string{}
	access := mapping.Access{View: mapping.Standard, Purpose: purpose}
	must(m.t, mapping.Export(m.t.Context(), m.observer, access, mapping.Filter{}, func(rows []mapping.Row) error {
		for _, row := range rows {
			if row.ValueType == valueType && row.Removed == nil {
				all[row.Key] = row.Value
			}
		}
		return nil
	}))
	return all
}

func (m *simulation) revealable() facts { return m.notesFor("service") }

func (m *simulation) notesFor(purpose string) facts {
	found := facts{}
	for _, value := range m.values(purpose, "other") {
		found[m.factOf(value)] = true
	}
	return found
}

func (m *simulation) factOf(note string) *fact {
	_, number, _ := strings.Cut(note, "note-")
	n, err := strconv.Atoi(number)
	must(m.t, err)
	return m.facts[n-1]
}

func (m *simulation) keptRejects() facts {
	found := facts{}
	must(m.t, m.observer.Read(m.t.Context(), func(tx *store.Tx) error {
		for _, r := range tx.Rejects("", 0, math.MaxInt32) {
			if r.Kept {
				found[m.files[filepath.Base(r.Source)][r.Offset-1]] = true
			}
		}
		return nil
	}))
	return found
}

// load ingests records of one dataset. The workers each take a share as a new file, at the same time.
func (m *simulation) load(all []*fact) {
	shares := make([][]*fact, min(*simulatedWorkers, len(all)))
	for i, f := range all {
		shares[i%len(shares)] = append(shares[i%len(shares)], f)
	}
	commands := make([][]string, len(shares))
	for i, share := range shares {
		commands[i] = []string{"ingest", all[0].dataset, m.fileOf(share)}
	}
	results := make([]site.Result, len(shares))
	var workers sync.WaitGroup
	for i, args := range commands {
		workers.Go(func() { results[i] = m.Try("", args...) })
	}
	workers.Wait()
	for i, r := range results {
		m.expect(r, nil, commands[i])
	}
}

// fileOf writes records to a new file, and returns its path.
func (m *simulation) fileOf(all []*fact) string {
	name, text := fmt.Sprintf("part%c%c.jsonl", 'a'+len(m.files)/26, 'a'+len(m.files)%26), ""
	for _, f := range all {
		text += f.line + strings.Repeat(" ", len(m.files)) + "\n" // or the same records again would be passed over
		m.diary = append(m.diary, "  "+f.line)
	}
	m.files[name] = all
	return m.Write(name, text)
}

func (m *simulation) ingest() *citizen {
	dataset := oneOf(m.random, append(simulatedDatasets, "orders", "orders"))
	var all []*fact
	for range 6 {
		if f := m.newFact(oneOf(m.random, m.citizens), dataset, m.random.IntN(8) == 0); f != nil {
			all = append(all, f)
		}
	}
	if len(all) > 0 {
		m.load(all)
	}
	return nil
}

// ingestAgain is a source that sends old records again.
func (m *simulation) ingestAgain() *citizen {
	old := m.files[oneOf(m.random, slices.Sorted(maps.Keys(m.files)))]
	m.forgetWithheld(slices.DeleteFunc(slices.Clone(old), func(f *fact) bool { return m.live[f] }))
	m.load(old)
	return nil
}

// forgetWithheld notes that orders which are written now lose an email that has no consent.
func (m *simulation) forgetWithheld(all []*fact) {
	for _, f := range all {
		if f.dataset == "orders" && !f.owner.consents {
			f.email = ""
		}
	}
}

func (m *simulation) replay() *citizen {
	m.forgetWithheld(slices.Collect(maps.Keys(m.rejected)))
	m.do(nil, "rejects", "replay")
	return nil
}

// named spells an identifier as the configuration has it now.
func (m *simulation) named(id identifier) []string {
	return []string{strings.Replace(id, "customer_id", m.settings.customerType, 1), "--area", m.settings.area}
}

func (m *simulation) giveConsent(c *citizen) {
	name := m.named(fmt.Sprint("customer_id=", c.customer))
	c.consents = m.do([]int{1}, append([]string{"consent", "give", name[0], "offers"}, name[1:]...)...).Status == 0
}

func (m *simulation) changeConsent() *citizen {
	c := oneOf(m.random, m.citizens)
	if c.till != "" || c.erased {
		return nil
	}
	if !c.consents {
		m.giveConsent(c)
		return nil
	}
	before := m.values("offers", "email")
	name := m.named(fmt.Sprint("customer_id=", c.customer))
	if r := m.do([]int{1}, append([]string{"consent", "withdraw", name[0], "offers"}, name[1:]...)...); r.Status != 0 {
		m.fail("a withdrawal by the person's own id was refused: %s", r.Stderr)
	}
	c.consents = false
	after := m.values("offers", "email")
	for _, row := range m.Rows("orders") {
		n, err := strconv.Atoi(row["n"])
		must(m.t, err)
		if f, token := m.facts[n-1], row["email"]; f.owner != c && before[token] != after[token] {
			m.fail("a withdrawal took the email of someone else's record: %s", f.line)
		}
	}
	return nil
}

func (m *simulation) config() string {
	if m.database == "" {
		return m.settings.String()
	}
	return m.settings.String() + "store: " + m.database + "\n"
}

func (m *simulation) reconfigure() {
	m.closeObserver()
	m.Configure(m.config())
	m.diary = append(m.diary, fmt.Sprintf("settings: %#v", m.settings))
	for i := 0; len(m.files) > 0 && i < len(simulatedDatasets); i++ {
		m.Run("schema", "accept", simulatedDatasets[i], "--yes")
	}
	m.observer = m.Open(store.Options{})
}

func (m *simulation) closeObserver() {
	if m.observer != nil {
		must(m.t, m.observer.Close())
	}
}

func (m *simulation) changeSettings() *citizen {
	before := m.settings
	switch m.random.IntN(6) {
	case 0:
		m.settings.area = "shop"
	case 1:
		m.settings.customerType = "client_id"
	case 2, 3:
		m.settings.ticketsLink = !m.settings.ticketsLink
	default:
		m.settings.amountType = map[string]string{"int": "string", "string": "int"}[m.settings.amountType]
	}
	if before.area != m.settings.area || before.customerType != m.settings.customerType {
		m.forgetConsents()
	}
	m.reconfigure()
	if m.random.IntN(2) == 0 {
		m.do([]int{2}, "links", "rebuild")
	}
	return nil
}

// forgetConsents is for when the store may have lost them, or has them under other identifiers.
func (m *simulation) forgetConsents() {
	for _, c := range m.citizens {
		c.consents = false
	}
}

func (m *simulation) backupOrRestore() *citizen {
	if m.restore != nil {
		m.restore()
		m.restore = nil
		return nil
	}
	m.diary = append(m.diary, "backup")
	live, rejected := maps.Clone(m.live), maps.Clone(m.rejected)
	emails, restore := map[*fact]identifier{}, m.backup()
	for f := range live {
		emails[f] = f.email
	}
	m.restore = func() {
		m.diary = append(m.diary, "restore")
		m.closeObserver()
		restore()
		m.do(nil, "verify") // which learns of the files that were written since
		m.reconfigure()
		m.forgetConsents()
		// What came after the backup is lost, and that is no erasure's doing.
		for f := range m.live {
			if !live[f] {
				m.lost[f] = true
				delete(m.live, f)
			}
		}
		for f := range m.rejected {
			if !rejected[f] {
				m.lost[f] = true
			}
		}
		m.rejected = facts{}
		for f := range m.live {
			f.email = emails[f]
		}
	}
	return nil
}

// held returns the records that the store has of someone.
func (m *simulation) held(c *citizen) (all []*fact) {
	for _, f := range m.facts {
		if f.owner == c && (m.live[f] || m.rejected[f]) {
			all = append(all, f)
		}
	}
	return all
}

func (f *fact) has(id identifier) bool {
	return f.subject == id || f.email == id || slices.Contains(f.links, id)
}

// ask picks someone and an identifier of theirs. Nobody asks by a shared one
// that the store has only of others, since no rule can tell that from the others asking.
func (m *simulation) ask() (c *citizen, id identifier, isHeld bool) {
	for {
		c = oneOf(m.random, m.citizens)
		id = oneOf(m.random, c.identifiers())
		isHeld = slices.ContainsFunc(m.held(c), func(f *fact) bool { return f.has(id) && !f.owner.erased })
		if isHeld || !m.shared[id] {
			return c, id, isHeld
		}
	}
}

// reach returns the records that a chain of someone's own identifiers leads to.
func (m *simulation) reach(c *citizen, asked identifier) (found facts) {
	found = facts{}
	known := map[identifier]bool{asked: true}
	for size := -1; size < len(found); {
		size = len(found)
		for _, f := range m.held(c) {
			ids := append([]identifier{f.subject}, f.links...)
			if f.dataset == "orders" || f.email == asked || m.settings.ticketsLink && m.live[f] {
				ids = append(ids, f.email)
			}
			if m.shared[f.subject] || !slices.ContainsFunc(ids, func(id identifier) bool { return known[id] }) {
				continue
			}
			found[f] = true
			for _, id := range ids {
				known[id] = known[id] || id != "" && !m.shared[id] && !c.isDoubtful(id)
			}
		}
	}
	return found
}

// misspell writes an identifier as a person might.
func (m *simulation) misspell(id identifier) (_ identifier, misspelt bool) {
	idType, value, _ := strings.Cut(id, "=")
	switch {
	case idType == "email" || idType == "device_id": // in capitals it is the same id
		return idType + "=" + m.sometimes(value), false
	case idType == "helpdesk_id" && m.random.IntN(3) == 0:
		return strings.Replace(id, "H-", "h-00", 1), true
	}
	return id, false
}

func (m *simulation) erase() *citizen {
	c, id, isHeld := m.ask()
	written, misspelt := m.misspell(id)
	r := m.do(nil, slices.Concat([]string{"erase", "--yes", "--json"}, m.named(written))...)
	result := m.Objects(r.Stdout)[0]
	switch {
	case misspelt && m.hasLive(c, id) && r.Status == 0:
		m.fail("the misspelt %s was called done", written)
	case misspelt:
		return nil
	case r.Status != 0 && c.sharesNothing && !c.erased && !c.isDoubtful(id):
		m.fail("someone whose identifiers are their own was refused")
	case r.Status == 0 && isHeld && result["unknown"] != 0.0:
		m.fail("%s is held, but was not found", id)
	case r.Status == 0 && isHeld && slices.ContainsFunc(m.held(c),
		func(f *fact) bool { return m.live[f] && f.dataset == "sales" && f.has(id) }):
		m.fail("a guest was called erased, though their sale is under the till's id")
	case r.Status == 0:
		for f := range m.reach(c, id) {
			m.gone[f], m.blocked[f.subject] = true, true
		}
	}
	c.erased = c.erased || result["run"] != ""
	return c
}

func (m *simulation) hasLive(c *citizen, subject identifier) bool {
	return slices.ContainsFunc(m.held(c), func(f *fact) bool { return m.live[f] && f.subject == subject })
}

func (m *simulation) export() *citizen {
	c, id, isHeld := m.ask()
	written, _ := m.misspell(id)
	r := m.do([]int{1}, slices.Concat([]string{"export", "--right", "access", "--json"}, m.named(written))...)
	exported := facts{}
	for _, result := range m.Objects(r.Stdout) {
		datasets, _ := result["datasets"].(site.Object)
		for _, rows := range datasets {
			for _, row := range rows.([]any) {
				exported[m.facts[int(row.(site.Object)["n"].(float64))-1]] = true
			}
		}
	}
	for f := range exported {
		isUnknown := m.lost[f] && !m.live[f] && m.shared[f.subject] // the store cannot know of its owner
		if f.owner != c && !isUnknown {
			m.fail("someone else's record was disclosed: %s", f.line)
		}
	}
	if !isHeld || !c.sharesNothing || c.isDoubtful(id) || !strings.EqualFold(written, id) {
		return nil
	}
	if r.Status != 0 {
		m.fail("someone whose identifiers are their own was refused: %s", r.Stderr)
	}
	for f := range m.reach(c, id) {
		awaitsReplay := m.lost[f] && m.rejected[f] // a repair may have stored its values
		if m.live[f] && !exported[f] && !awaitsReplay {
			m.fail("the export lacks %s", f.line)
		}
	}
	return nil
}
