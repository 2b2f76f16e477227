package mydata

import (
	"net"
	"net/url"
	"regexp"
	"slices"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/schemas"
)

// check returns what is wrong with a service's description.
func (d *Description) check(c *schemas.Config) error {
	_, isKey := d.publicKey()
	switch {
	case c.MyData == nil:
		return errOff
	case !namePattern.MatchString(d.Name) || d.Name == Self:
		return fault.Usage("a service's name is up to 64 letters, digits, dots, _ and -, and is not %s", Self)
	case d.Rulebook != c.MyData.Rulebook:
		return fault.Usage("a service must have accepted the current rulebook, %s", c.MyData.Rulebook)
	case !isKey:
		return fault.Usage("the key is not a public JWK; the private half stays with the service")
	case len(d.Description) > 500:
		return fault.Usage("a description is at most 500 bytes")
	case !d.IsSink() && !d.IsSource():
		return fault.Usage("the role is sink, source or both")
	}
	for _, address := range d.ReturnURLs {
		if !isReturnURL(address) {
			return fault.Usage("a return URL is https://HOST/PATH without a fragment, or http on localhost")
		}
	}
	if err := d.checkSink(c); err != nil {
		return err
	}
	return d.checkSource()
}

func (d *Description) checkSink(c *schemas.Config) error {
	wantsData := len(d.Purposes) > 0 || d.Portability
	switch {
	case d.IsSink() && !wantsData:
		return fault.Usage("a sink has purposes, or receives portable data")
	case !d.IsSink() && wantsData:
		return fault.Usage("a source has no purposes and receives no data, unless its role is both")
	}
	for _, name := range d.Purposes {
		if _, err := transferPurpose(c, name); err != nil {
			return err
		}
	}
	return nil
}

func (d *Description) checkSource() error {
	address, err := url.Parse(d.URL)
	reachable := err == nil && address.Host != "" && (address.Scheme == "https" || address.Scheme == "http") &&
		address.User == nil && address.RawQuery == ""
	switch {
	case !d.IsSource() && (len(d.Datasets) > 0 || d.URL != ""):
		return fault.Usage("a sink has no datasets or url, unless its role is both")
	case d.IsSource() && (len(d.Datasets) == 0 || !reachable):
		return fault.Usage("a source has datasets and a url such as https://HOST/data")
	case slices.ContainsFunc(d.Datasets, func(name string) bool { return !namePattern.MatchString(name) }):
		return fault.Usage("a dataset's name is up to 64 letters, digits, dots, _ and -")
	}
	for dataset, fields := range d.Fields {
		if !slices.Contains(d.Datasets, dataset) {
			return fault.Usage("fields are listed for a dataset that the service does not offer")
		}
		if slices.ContainsFunc(fields, func(name string) bool { return name == "" || len(name) > 100 }) {
			return fault.Usage("a field's name is 1 to 100 bytes")
		}
	}
	return nil
}

// hostPattern has the hosts that a page's Content-Security-Policy can name.
var hostPattern = regexp.MustCompile(`^[A-Za-z0-9.-]+(:[0-9]+)?$`)

// isReturnURL reports whether a signed answer may be sent to an address.
func isReturnURL(text string) bool {
	address, err := url.Parse(text)
	if err != nil || !hostPattern.MatchString(address.Host) || address.User != nil || address.Fragment != "" {
		return false
	}
	isLocal := address.Hostname() == "localhost" || net.ParseIP(address.Hostname()).IsLoopback()
	return address.Scheme == "https" || address.Scheme == "http" && isLocal
}

// TransferBases are the lawful bases of the purposes that a sink can be authorized for.
var TransferBases = []string{Consent, "contract", "legal_obligation", "public_task"}

// transferPurpose returns a purpose that a sink can be authorized for.
func transferPurpose(c *schemas.Config, name string) (*schemas.Purpose, error) {
	var names []string
	for _, p := range c.Purposes {
		if slices.Contains(TransferBases, p.Basis) {
			names = append(names, p.Name)
		}
	}
	p := c.Purpose(name)
	if p == nil {
		return nil, fault.Usage("%s", fault.Unknown("purpose", name, names))
	}
	if !slices.Contains(names, name) {
		const needed = "consent, a contract, a legal obligation or a public task"
		return nil, fault.Usage("the purpose %s rests on %s; a transfer needs %s", name, p.Basis, needed)
	}
	return p, nil
}
