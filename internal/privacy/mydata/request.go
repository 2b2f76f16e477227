package mydata

import (
	"context"
	"encoding/json"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// Request is what a service signs to make one call. Since it names the method
// and the address, whoever receives it can use it nowhere else.
type Request struct {
	Token  string `json:"at"`
	Time   int64  `json:"ts"`
	Method string `json:"m"`
	Host   string `json:"u"`
	Path   string `json:"p"`

	from *Service
}

// requestLife is how far a request's time may be from now, in seconds.
const requestLife = 60

// OpenRequest returns nil unless a registered service has signed the text just now.
func OpenRequest(ctx context.Context, s *store.Store, text string) (r *Request, err error) {
	err = s.Read(ctx, func(tx *store.Tx) error {
		r = openRequest(tx, text)
		return nil
	})
	return r, err
}

// IsFor reports whether the request was signed for this call to the server at url.
func (r *Request) IsFor(method, url, path string) bool {
	return r.Method == method && r.Host+r.Path == withoutScheme(url)+path
}

// Acting returns the context in which the service that signed is the actor.
func (r *Request) Acting(ctx context.Context) context.Context {
	return store.WithActor(ctx, "service:"+r.from.Name)
}

// openSigned returns the registered service that has signed a text, or nil, and what it has signed.
func openSigned(tx *store.Tx, text string) (from *Service, payload []byte) {
	jws, err := jose.ParseSignedCompact(text, []jose.SignatureAlgorithm{jose.EdDSA, jose.ES256, jose.RS256})
	if err != nil {
		return nil, nil
	}
	from = service(tx, jws.Signatures[0].Protected.KeyID)
	if from == nil {
		return nil, nil
	}
	key, _ := from.publicKey() // checked when it was registered
	payload, err = jws.Verify(key.Key)
	if err != nil {
		return nil, nil
	}
	return from, payload
}

func openRequest(tx *store.Tx, text string) *Request {
	from, payload := openSigned(tx, text)
	if from == nil {
		return nil
	}
	r := &Request{from: from}
	if err := json.Unmarshal(payload, r); err != nil {
		return nil
	}
	now := time.Now().Unix()
	if r.Time < now-requestLife || r.Time > now+requestLife {
		return nil
	}
	return r
}

func withoutScheme(url string) string {
	_, rest, _ := strings.Cut(url, "://")
	return strings.TrimSuffix(rest, "/")
}
