package auth

import (
	"regexp"
	"slices"
	"strings"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/schemas"
)

// The classes of key. A browser key stands in a web page and an app key in a mobile app, so they are public.
const Server, Browser, App = "server", "browser", "app"

// Sending bounds the records that a caller sends.
type Sending struct {
	Class    string   `json:"class,omitempty" enum:"server,browser,app" doc:"A browser or app key is public, and can only submit. The default is browser with origins, and otherwise server."`
	Origins  []string `json:"origins,omitempty" maxItems:"50" doc:"The pages that may use a browser key."`
	Rate     int      `json:"rate,omitempty" doc:"Submissions a minute, in each server process. The default is 60 for a public key, and otherwise no limit but api.rate."`
	Datasets []string `json:"datasets,omitempty" doc:"The datasets that it may send to. The default is all, but a public key must name them."`
}

// IsPublic reports whether these are the rights of a key that anyone can read.
func (s *Sending) IsPublic() bool { return s.Class == Browser || s.Class == App }

const errOtherPurposes Forbidden = "the dataset serves none of the caller's purposes"

func (r *Rights) sharesPurpose(d *schemas.Dataset) bool {
	return len(r.Purposes) == 0 || slices.ContainsFunc(d.Purposes, r.HasPurpose)
}

// MayWrite refuses rights that do not extend to sending or changing a dataset's records.
func (r *Rights) MayWrite(d *schemas.Dataset) error {
	mustName := len(r.Datasets) > 0 || r.IsPublic()
	switch {
	case r.ReadOnly:
		return ErrReadOnly
	case mustName && !slices.Contains(r.Datasets, d.Name):
		return Forbidden("the caller may not send to this dataset")
	case slices.ContainsFunc(d.Subjects, func(s *schemas.Subject) bool { return !r.HasArea(s.Area) }):
		return Forbidden("the caller may not send to this dataset, which has people of another area")
	case !r.sharesPurpose(d):
		return errOtherPurposes
	}
	return nil
}

// CheckPublic refuses a dataset through which anyone with a public key could
// tie their own identifier to someone else's, or add to that person's values.
func CheckPublic(c *schemas.Config, d *schemas.Dataset) error {
	const fix = "so anyone with a public key could pose as one of its people; give the subjects of %[1]s an " +
		"area of their own"
	own := spacesOf(d)
	for _, other := range c.Datasets {
		for _, s := range spacesOf(other) {
			if other.Name != d.Name && slices.Contains(own, s) {
				return fault.Usage("%s shares the id type %s with the dataset %s, "+fix, d.Name, s.IDType, other.Name)
			}
		}
	}
	links := slices.ContainsFunc(d.Fields, func(f *schemas.Field) bool { return f.Links != "" })
	for _, p := range c.Console.Wallet.AllProviders() {
		if links && slices.Contains(own, store.Space{Area: p.Area, IDType: p.IDType}) {
			return fault.Usage("%s has links and shares the id type %s with the wallet, "+fix, d.Name, p.IDType)
		}
	}
	return nil
}

func spacesOf(d *schemas.Dataset) (all []store.Space) {
	for _, s := range d.Subjects {
		all = append(all, store.Space{Area: s.Area, IDType: s.IDType})
	}
	for _, f := range d.Fields {
		if f.Links != "" {
			all = append(all, store.Space{Area: d.Subject(f.Of).Area, IDType: f.Links})
		}
	}
	return all
}

// An origin goes into a content security policy, so it has nothing but a host and a port.
var originPattern = regexp.MustCompile(`^https?://[a-z0-9.-]{1,253}(:\d{1,5})?$`)

// checkSending also fills in the defaults, and spells origins as browsers do.
func (r *Rights) checkSending(c *schemas.Config) error {
	if r.Class == "" && len(r.Origins) > 0 {
		r.Class = Browser
	}
	switch {
	case r.Class != "" && r.Class != Server && !r.IsPublic():
		return fault.Usage("the class is server, browser or app")
	case r.IsPublic() && r.Role != Intake:
		return fault.Usage("anyone can read a browser or app key, so its role must be intake")
	case (r.Class == Browser) != (len(r.Origins) > 0) || len(r.Origins) > 50:
		return fault.Usage("a browser key needs 1 to 50 origins, and other keys take none; " +
			"for a mobile app, which sends no origin, use the class app")
	case r.Rate < 0 || r.Rate > 1_000_000:
		return fault.Usage("the rate is 1 to 1000000 submissions a minute")
	case (r.Rate > 0 || len(r.Datasets) > 0) && r.Role != Intake && r.Role != Service:
		return fault.Usage("a rate and datasets bound the sending of records, so they need the role intake or service")
	case r.IsPublic() && r.Rate == 0:
		r.Rate = 60
	}
	for i, origin := range r.Origins {
		origin = strings.TrimSuffix(strings.ToLower(origin), "/")
		if !originPattern.MatchString(origin) {
			return fault.Usage("write an origin as https://HOST or https://HOST:PORT")
		}
		scheme, _, _ := strings.Cut(origin, ":")
		r.Origins[i] = strings.TrimSuffix(origin, map[string]string{"http": ":80", "https": ":443"}[scheme])
	}
	if r.IsPublic() && len(r.Datasets) == 0 {
		return fault.Usage("anyone can read a browser or app key, so it must name its datasets (--dataset)")
	}
	for _, name := range r.Datasets {
		if d := c.Dataset(name); d == nil {
			return fault.Usage("the configuration has no dataset %q", name)
		} else if err := CheckPublic(c, d); err != nil && r.IsPublic() {
			return err
		}
	}
	return nil
}
