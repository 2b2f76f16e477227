package warehouse_test

import (
	"flag"
	"fmt"
	"log/slog"
	"maps"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
	"github.com/tokenlake/tokenlake/test/leak"
	"github.com/tokenlake/tokenlake/test/site"
)

var (
	historySeed   = flag.Uint64("seed", 1, "the seed of the random history of changes")
	historyRounds = flag.Int("rounds", 1, "how many times the usual length the random history has")
)

// People share emails, by a field that links and by one that does not. A withdrawal takes away the one that links.
const tangled = `
purposes:
  research: {basis: legitimate_interests, value_types: [name, customer_id, card, phone]}
  marketing: {basis: consent}
datasets:
  trips:
    time: at
    subjects: {customer: {field: id, id_type: customer_id}}
    fields:
      at: timestamp
      id: string
      name: {personal: name}
      email: {personal: email, links: email}
      phone: {personal: phone, links: phone}
  purchases:
    time: at
    token_scope: dataset
    subjects: {customer: {field: card, id_type: card}}
    fields:
      at: timestamp
      card: string
      name: {personal: name}
      email: {personal: email}
      phone: {personal: phone}
`

// history makes random changes to a small population.
type history struct {
	*fixture
	random  *rand.Rand
	purpose string
	marks   [][]string // the commands that have set them
}

const population = 8

func newHistory(f *fixture) *history {
	return &history{fixture: f, random: rand.New(rand.NewPCG(*historySeed, 0)), purpose: "research"}
}

// change does something that happens every day.
func (h *history) change() {
	changes := []func(){
		h.arrive, h.arrive, h.arrive, h.consent, h.consent, h.withdraw, h.mark, h.mark, h.lift, h.unlink,
	}
	changes[h.random.IntN(len(changes))]()
}

func tablesEqualAWholeExportAfterAnyChanges(t *testing.T, f *fixture) {
	h := newHistory(f)
	h.connect(f.server.URL(), "")
	for range population {
		h.consent()
		h.arrive()
	}
	h.Run("clickhouse", "sync")
	events := []func(){
		h.expire, h.erase, h.schedule, h.crash, h.restoreStore, h.restoreClickHouse, h.publishAsFormat1, h.repurpose,
	}
	for round := range *historyRounds {
		t.Logf("round %d of seed %d", round, *historySeed)
		for _, i := range h.random.Perm(len(events)) {
			h.change()
			events[i]()
			h.Run("clickhouse", "sync")
			h.compare()
		}
	}
}

// Without a server many more changes fit in the time. Each is checked alone, since a later one could hide a miss.
func TestNoRowChangesUnlessItsIdentityIsOutdated(t *testing.T) {
	h := newHistory(&fixture{Site: site.New(t, tangled)})
	s := h.Open(store.Options{})
	var before map[int64]string
	for step := range 40 * *historyRounds {
		switch {
		case step%20 == 19:
			h.try("erase", h.someone(), "--yes")
			h.try("readmit", h.someone())
		case step < population:
			h.arrive()
		default:
			h.change()
		}
		var unpublished *store.Unpublished
		h.must(s.Write(t.Context(), func(tx *store.Tx) error {
			unpublished = tx.ReadUnpublished("")
			tx.NotePublished(unpublished, nil)
			return nil
		}))
		outdated, err := s.Outdated(t.Context(), unpublished)
		h.must(err)
		after := h.rowsByIdentity(s, everyone())
		if whole := h.rowsByIdentity(s, store.Selection{All: true}); !maps.Equal(whole, after) {
			t.Fatalf("step %d: the export of all has\n%v\nwant\n%v", step, whole, after)
		}
		for _, number := range everyone().Numbers {
			if step > 0 && before[number] != after[number] && !outdated.Has(number) {
				t.Fatalf("step %d: %d is not in %v, but went from\n%s\nto\n%s",
					step, number, outdated, before[number], after[number])
			}
		}
		before = after
	}
}

// everyone lists the identities. Their export looks up the marks of each, and makes no search for relatives.
func everyone() (listed store.Selection) {
	for number := range int64(500) {
		listed.Numbers = append(listed.Numbers, number+1)
	}
	return listed
}

// rowsByIdentity has the rows of both purposes, and of the people.
func (h *history) rowsByIdentity(s *store.Store, selected store.Selection) map[int64]string {
	all := map[int64]string{}
	write := func(rows []mapping.Row, owners []int64) error {
		for i, r := range rows {
			all[owners[i]] += fmt.Sprintln(r.Key, r.ID, r.Value)
		}
		return nil
	}
	for _, purpose := range []string{"research", "marketing"} {
		access := mapping.Access{View: mapping.Standard, Purpose: purpose}
		h.must(mapping.ExportOf(h.T.Context(), s, access, mapping.Filter{}, selected, write))
	}
	h.must(mapping.PersonKeysOf(h.T.Context(), s, selected, func(rows []mapping.PersonKey, owners []int64) error {
		for i, r := range rows {
			all[owners[i]] += fmt.Sprintln(r)
		}
		return nil
	}))
	return all
}

func (h *history) connect(address, more string) {
	h.configure(address, "  mappings: {customer: {views: [standard], purpose: "+h.purpose+"}}\n"+more+tangled)
}

// try runs a command that the product may refuse, as for a person who is erased or shares the name.
func (h *history) try(args ...string) site.Result {
	result := h.Try("", args...)
	h.T.Logf("%s: %d %s", strings.Join(args, " "), result.Status, result.Stderr)
	return result
}

// secretName has no repeats, so that compression leaves it findable in a file.
func secretName(person int) string {
	random := rand.New(rand.NewPCG(uint64(person), 1))
	letters := []byte("ABCDEFGHIJKLMNOPQRSTUVWXYZ")
	random.Shuffle(len(letters), func(i, j int) { letters[i], letters[j] = letters[j], letters[i] })
	return string(letters[:10]) + " " + string(letters[10:])
}

func email(person int) string { return fmt.Sprintf("person%d@example.org", person) }

func phone(person int) string { return fmt.Sprintf("+3584012345%02d", person) }

// near is mostly the person, and else their neighbour.
func (h *history) near(person int) int { return person ^ h.random.IntN(5)/4 }

func (h *history) someone() string {
	person := h.random.IntN(population)
	names := []string{
		fmt.Sprintf("customer_id=c%d", person), fmt.Sprintf("customer_id=c%d", person),
		fmt.Sprintf("card=k%d", person), "email=" + email(person), "phone=" + phone(person),
	}
	return names[h.random.IntN(len(names))]
}

func (h *history) arrive() {
	person := h.random.IntN(population)
	dataset, id := "trips", fmt.Sprintf(`"id":"c%d"`, person)
	if h.random.IntN(5) < 2 {
		dataset, id = "purchases", fmt.Sprintf(`"card":"k%d"`, person)
	}
	record := fmt.Sprintf(`{"at":%q,%s,"name":%q,"email":%q,"phone":%q}`,
		time.Now().Format(time.RFC3339Nano), id, secretName(person), email(h.near(person)), phone(h.near(person)))
	h.T.Log(dataset, record)
	h.Ingest(dataset, record)
}

func (h *history) consent()  { h.try("consent", "give", h.someone(), "marketing") }
func (h *history) withdraw() { h.try("consent", "withdraw", h.someone(), "marketing") }
func (h *history) unlink() {
	person := h.random.IntN(population)
	h.try("links", "remove", fmt.Sprintf("customer_id=c%d", person), "phone="+phone(h.near(person)), "--yes")
}

func (h *history) mark() {
	command := []string{"restrict", h.someone()}
	if h.random.IntN(2) == 0 {
		command = []string{"object", h.someone(), "research"}
	}
	h.try(command...)
	h.marks = append(h.marks, command)
}

func (h *history) lift() {
	for _, command := range h.marks {
		h.try(append(command, "--lift", "--cross-shared")...)
	}
	h.marks = nil
}

// expire lets a consent run out, after its publication if the machine is fast enough.
func (h *history) expire() {
	until := time.Now().Add(400 * time.Millisecond)
	h.try("consent", "give", h.someone(), "marketing", "--until", until.UTC().Format(time.RFC3339Nano))
	h.Run("clickhouse", "sync")
	time.Sleep(time.Until(until))
}

func (h *history) erase() {
	before := h.exportedNames()
	if h.try("erase", h.someone(), "--yes").Status == 0 {
		h.checkDisk(before)
	}
}

func (h *history) schedule() {
	h.connect(h.server.URL(), "removal: {grace: 7d}\n")
	result := h.try("erase", h.someone(), "--yes", "--json")
	h.connect(h.server.URL(), "")
	h.Run("clickhouse", "sync")
	h.compare()
	for _, printed := range h.Objects(result.Stdout) {
		if run, isScheduled := printed["run"].(string); isScheduled {
			h.try("erasures", "cancel", run, "--yes")
		}
	}
}

// crash cuts a command off from the server after some request, so that it cannot even clean up.
func (h *history) crash() {
	before := h.exportedNames()
	last := 8 + h.random.Int64N(30)
	h.connect(h.through(func(n int64, pass func()) {
		if n > last {
			panic(http.ErrAbortHandler)
		}
		pass()
	}), "")
	h.try("erase", h.someone(), "--yes")
	h.connect(h.server.URL(), "")
	h.Run("erasures", "finish")
	h.checkDisk(before)
}

func (h *history) restoreStore() {
	restore := h.BackUp()
	for range 2 {
		h.arrive()
		h.consent()
	}
	h.mark()
	if h.random.IntN(3) > 0 {
		h.Run("clickhouse", "sync")
	}
	h.Site = restore()
	h.arrive()
}

func (h *history) restoreClickHouse() {
	h.Run("clickhouse", "sync")
	h.want("default", "CREATE TABLE DB.backup CLONE AS DB_customer_standard.mapping", "")
	h.arrive()
	h.mark()
	h.Run("clickhouse", "sync")
	h.swapIn("DB.backup")
}

func (h *history) publishAsFormat1() {
	h.want("default", "CREATE TABLE DB.old ENGINE = MergeTree ORDER BY key AS "+
		"SELECT * REPLACE ('outdated' AS value) FROM DB_customer_standard.mapping", "")
	h.swapIn("DB.old")
}

// swapIn puts a table in the place of the mapping, as this installation's.
func (h *history) swapIn(table string) {
	mark := h.query("SELECT comment FROM system.tables WHERE database = 'DB_customer_standard' AND name = 'mapping'")
	h.want("default", "ALTER TABLE "+table+" MODIFY COMMENT '"+mark[0]+"'", "")
	h.want("default", "EXCHANGE TABLES "+table+" AND DB_customer_standard.mapping", "")
	h.want("default", "DROP TABLE "+table+" SYNC", "")
}

func (h *history) repurpose() {
	h.purpose = map[string]string{"research": "marketing", "marketing": "research"}[h.purpose]
	h.connect(h.server.URL(), "")
}

func (h *history) must(err error) {
	h.T.Helper()
	if err != nil {
		h.T.Fatal(err)
	}
}

func (h *history) query(query string) []string {
	text, err := h.server.Query(h.T.Context(), "default", strings.ReplaceAll(query, "DB", h.database))
	h.must(err)
	return slices.Sorted(strings.FieldsFuncSeq(text, func(r rune) bool { return r == '\n' }))
}

func (h *history) withStore(do func(*store.Store)) {
	s, err := store.Open(h.T.Context(), h.Config(), slog.New(slog.DiscardHandler), store.Options{})
	h.must(err)
	do(s)
	h.must(s.Close())
}

func (h *history) export() (lines []string) {
	access := mapping.Access{View: mapping.Standard, Purpose: h.purpose}
	write := func(rows []mapping.Row, _ []int64) error { //nolint:unparam // the export's signature
		for _, r := range rows {
			removed := "-"
			if r.Removed != nil {
				removed = fmt.Sprint(r.Removed.UnixMicro(), " ", *r.RemovalReason)
			}
			fields := []string{r.Key, r.Dataset, r.IDType, r.ID, r.ValueType, r.Value, r.Written, removed}
			lines = append(lines, strings.Join(fields, "\t")+fmt.Sprint("\t", r.Created.UnixMicro()))
		}
		return nil
	}
	h.withStore(func(s *store.Store) {
		h.must(mapping.ExportOf(h.T.Context(), s, access, mapping.Filter{}, everyone(), write))
	})
	slices.Sort(lines)
	return lines
}

func (h *history) exportedNames() (names []string) {
	all := strings.Join(h.export(), "\n")
	for person := range population {
		if strings.Contains(all, secretName(person)) {
			names = append(names, secretName(person))
		}
	}
	return names
}

// checkDisk looks for the names that have left the export.
func (h *history) checkDisk(before []string) {
	after := h.exportedNames()
	for _, name := range before {
		if slices.Contains(after, name) {
			continue
		}
		if left := leak.InFiles(h.T, h.server.Data, name); len(left) > 0 {
			h.T.Fatalf("%s is still in %v", name, left)
		}
	}
}

func (h *history) compare() {
	h.T.Helper()
	same := func(what string, got, want []string) {
		h.T.Helper()
		if !slices.Equal(got, want) {
			h.T.Fatalf("%s has\n%s\nwant\n%s", what, strings.Join(got, "\n"), strings.Join(want, "\n"))
		}
	}
	want := h.export()
	same("the mapping", h.query(`SELECT key, dataset, id_type, id, value_type, value, written,
		ifNull(concat(toUnixTimestamp64Micro(removed_ts), ' ', removal_reason), '-'), toUnixTimestamp64Micro(created_ts)
		FROM DB_customer_standard.mapping`), want)

	var consents []string
	write := func(rows []mapping.Consenting) error { //nolint:unparam // the export's signature
		for _, r := range rows {
			var until int64
			if r.Until != nil {
				until = r.Until.UnixMicro()
			}
			consents = append(consents, fmt.Sprintf("%s\t%s\t%s\t%d", r.Subject, r.IDType, r.Purpose, until))
		}
		return nil
	}
	h.withStore(func(s *store.Store) { h.must(mapping.ConsentTable(h.T.Context(), s, write)) })
	slices.Sort(consents)
	const published = "SELECT subject, id_type, purpose, ifNull(toUnixTimestamp64Micro(until), 0) FROM DB._consents"
	same("the table of consents", h.query(published), consents)

	people := strings.Fields(h.Run("mapping", "people"))[1:]
	same("the table of people", h.query("SELECT concat(key, ',', person) FROM DB._people"), people)
}
