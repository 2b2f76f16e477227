package roaming

import (
	"context"

	"github.com/tokenlake/tokenlake/internal/privacy/mydata"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
)

// Account is a person's roaming with one partner, in both directions.
type Account struct {
	Partner  string    `json:"partner"`
	Roams    bool      `json:"roams" doc:"The partner follows the consents that the person gives here."`
	MayStart bool      `json:"may_start"`
	Visiting []Verdict `json:"visiting,omitempty" doc:"What became of the consents that the person gives there."`
}

// Verdict says whether the person's consent at a partner counts here.
type Verdict struct {
	Purpose string `json:"purpose"`
	Skipped string `json:"skipped,omitempty" doc:"Why it does not."`
}

// Show returns a person's Account with each partner.
func Show(ctx context.Context, s *store.Store, name mapping.Name) (all []Account, err error) {
	err = s.Read(ctx, func(tx *store.Tx) error {
		d := mapping.NewDirectory(tx)
		d.ForConsent = true
		p, err := d.FindOne(name)
		if err != nil {
			return err
		}
		for _, partner := range s.Config.Roaming {
			from, err := trustIn(tx, partner.Name)
			if err != nil {
				return err
			}
			account := Account{Partner: partner.Name, Roams: mydata.PartnerConnection(tx, p, partner) != nil}
			account.MayStart = checkStart(tx, p, partner) == nil
			for _, h := range hearings(tx, from, p) {
				if h.Status != "" {
					account.Visiting = append(account.Visiting, Verdict{h.purpose.Name, h.whyNot()})
				}
			}
			all = append(all, account)
		}
		return nil
	})
	return all, err
}
