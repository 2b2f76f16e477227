package mydata

import (
	"slices"
	"time"

	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
)

// grant is an authorization as it stands in one transaction.
type grant struct {
	*Authorization
	name     mapping.Name
	person   *mapping.Person
	consents mapping.Consents // as they are to this authorization
	reserved bool             // it has begun to use a one-time consent
}

// refresh judges an authorization and brings its status records up to that.
// No status is taken on trust from an earlier call, so a consent that ends by
// any way needs to tell nobody. The row's person must not be removed.
func refresh(tx *store.Tx, row *authorizationRow) (*grant, error) {
	a := &row.Content
	d := mapping.NewDirectory(tx)
	p, err := owner(d, a.Person)
	if err != nil {
		return nil, err
	}
	consents := d.Consents(p)[0]
	g := &grant{
		Authorization: &a.Authorization,
		name:          mapping.Name{Handle: a.Person},
		person:        p,
		consents:      consents.For(a.ID),
		reserved:      consents[a.Purpose].IsReservedFor(a.ID),
	}
	if a.Basis == "" { // it was made when there was no other
		a.Basis = Consent
	}
	a.Paused = row.State == Disabled
	a.Fetched = g.fetched(tx)
	if a.Status != Withdrawn {
		a.Status, a.Reason = g.judge(tx, row)
	}
	changed := false
	for _, r := range []*Records{a.ForSink, a.ForSource} {
		if r != nil {
			added, err := r.extend(tx.Store, ConsentStatusRecord, a.Status)
			changed = changed || added
			if err != nil {
				return nil, err
			}
		}
	}
	if changed {
		authorizations.Put(tx, row)
	}
	if a.Status == Withdrawn && g.reserved { // nobody else can use the rest
		err = mapping.UseUp(tx, p, g.consents[a.Purpose])
	}
	return g, err
}

func (g *grant) judge(tx *store.Tx, row *authorizationRow) (status, reason string) {
	if reason := g.whyEnded(tx, row); reason != "" {
		return Withdrawn, reason
	}
	if reason := g.whyStopped(tx); reason != "" {
		return Disabled, reason
	}
	return Active, ""
}

// whyEnded returns why the authorization is over for good, or "".
func (g *grant) whyEnded(tx *store.Tx, row *authorizationRow) string {
	standing := g.consents[g.Purpose]
	endsIt := func(e *ledger.ConsentEvent) bool { // a new consent needs a new authorization
		return e.Time >= row.Content.Consented && mapping.Standing{Status: e.Status}.Ended()
	}
	removed := func(id string) bool {
		c := connections.Get(tx, id)
		return c == nil || c.State != Active
	}
	switch {
	case row.State == Withdrawn && g.IsVoluntary():
		return "the person has withdrawn it"
	case row.State == Withdrawn:
		return "it has been withdrawn"
	case g.Basis == Consent && (standing.Ended() || slices.ContainsFunc(standing.History, endsIt)):
		return "the consent has ended"
	case g.Once && len(g.unfetched()) == 0:
		return "each dataset has been fetched"
	case slices.ContainsFunc(row.Content.Connections, removed):
		return "the connection is removed"
	case !g.Until.IsZero() && !time.Now().Before(g.Until):
		return "it has run out"
	}
	return ""
}

// whyStopped returns why the authorization serves nothing for now, or "".
func (g *grant) whyStopped(tx *store.Tx) string {
	purpose := tx.Store.Config.Purpose(g.Purpose)
	hasBasis := g.Basis == Portability || purpose != nil && purpose.Basis == g.Basis
	sink, sinkErr := member(tx, g.Sink)
	switch {
	case g.Paused && g.IsVoluntary():
		return "the person has paused it"
	case g.Paused:
		return "it is paused"
	case g.person.Ambiguous():
		return "several people now share the identifier"
	case g.consents.IsRestricted():
		return "the person's data is restricted"
	case !hasBasis:
		return "the purpose no longer has the basis that it was made on"
	case g.consents.Forbids(purpose):
		return "the person has objected to the purpose"
	case g.Basis == Consent && g.consents[g.Purpose].Status != ledger.Given:
		return "the consent is not in force"
	case sinkErr != nil:
		return sinkErr.Error()
	case sink.mayHave(g.Purpose) != nil:
		return "the sink is no longer registered for the purpose"
	}
	if g.Source != Self {
		if _, err := member(tx, g.Source); err != nil {
			return err.Error()
		}
	}
	return ""
}
