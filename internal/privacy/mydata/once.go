package mydata

import (
	"context"
	"slices"
	"strings"

	"github.com/tokenlake/tokenlake/internal/privacy/consent"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
)

// hasOneTimeConsent reports whether the authorization rests on a consent that is for one use.
func (g *grant) hasOneTimeConsent() bool {
	return g.Basis == Consent && g.consents[g.Purpose].IsOnce()
}

// servesOnce reports whether each dataset can be fetched only once.
func (g *grant) servesOnce() bool { return g.Once || g.hasOneTimeConsent() }

// countedSince is what the fetches count against. A new consent begins the
// count again, unless the limit is the authorization's own.
func (g *grant) countedSince() int64 {
	if g.Once {
		return 0
	}
	return g.consents[g.Purpose].Grant.Time
}

// fetched returns the datasets that have had their one fetch.
func (g *grant) fetched(tx *store.Tx) []string {
	if !g.servesOnce() {
		return nil
	}
	fetched := store.FetchedDatasets.Get(tx, g.ID)
	if fetched == nil || fetched.Consented != g.countedSince() {
		return nil
	}
	return fetched.Datasets
}

func (g *grant) isFetched(dataset string) bool { return slices.Contains(g.Fetched, dataset) }

func (g *grant) unfetched() []string { return slices.DeleteFunc(slices.Clone(g.Datasets), g.isFetched) }

// refuseRepeat refuses a request that has a dataset which is used up. It never serves a part of one.
func (g *grant) refuseRepeat(datasets []string) error {
	if !slices.ContainsFunc(datasets, g.isFetched) {
		return nil
	}
	return g.refuse("each dataset can be fetched once; still to fetch: " + strings.Join(g.unfetched(), ", "))
}

// use runs under the write lock before datasets leave. It writes to the ledger, so that a restore allows
// no second fetch. The consent comes first: a crash between the two entries must not leave it open to others.
func (g *grant) use(tx *store.Tx, datasets []string) (err error) {
	if !g.servesOnce() {
		return nil
	}
	g.Fetched = slices.Concat(g.Fetched, datasets)
	switch {
	case !g.hasOneTimeConsent():
	case len(g.unfetched()) == 0:
		err = mapping.UseUp(tx, g.person, g.consents[g.Purpose])
	case !g.reserved:
		err = mapping.Reserve(tx, g.person, g.consents[g.Purpose], g.ID)
	}
	if err != nil {
		return err
	}
	return store.FetchedDatasets.PutForGood(tx, g.ID, &store.Fetched{Datasets: g.Fetched, Consented: g.countedSince()})
}

// afterUse removes at once the values that a used-up consent leaves without a basis.
func afterUse(ctx context.Context, s *store.Store, g *grant) {
	if !g.hasOneTimeConsent() || len(g.unfetched()) > 0 {
		return
	}
	if err := consent.Expire(context.WithoutCancel(ctx), s); err != nil {
		s.Log.Warn("could not complete the end of a consent; will try again", "error", err)
	}
}
