package mydata

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// AnswerRecord is the JWS type of the answer to an Ask.
const AnswerRecord = "mydata-answer"

const (
	maxAsk     = 2000 // bytes; it waits in a cookie while the person signs in
	maxState   = 200
	maxAskLife = time.Hour
	answerLife = 5 * time.Minute
)

// Ask is what a service signs to send a person to the wallet. With neither
// a purpose nor Portability it asks only to be connected.
type Ask struct {
	Audience jwt.Audience     `json:"aud"`
	Expires  *jwt.NumericDate `json:"exp"`
	ReturnTo string           `json:"return_to"`
	State    string           `json:"state"`

	Purpose     string    `json:"purpose"`
	Portability bool      `json:"portability"`
	Source      string    `json:"source"`
	Datasets    []string  `json:"datasets"`
	Once        bool      `json:"once"`
	Until       time.Time `json:"until"`

	From *Service `json:"-"`
	id   string
}

// answered is an Ask that has had its answer. It is kept until the Ask has expired.
type answered struct {
	ID      string    `json:"id"`
	Expires time.Time `json:"expires"`
}

const answeredAsks store.Register[answered] = "answered asks"

var errAnswered = fault.Refuse("the request has been answered already; go back to the service and begin again")

// OpenAsk checks a service's signed request to the operator at url.
func OpenAsk(ctx context.Context, s *store.Store, url, text string) (a *Ask, err error) {
	if len(text) > maxAsk {
		return nil, fault.Usage("the request is longer than %d bytes", maxAsk)
	}
	err = s.Read(ctx, func(tx *store.Tx) error {
		from, payload := openSigned(tx, text)
		if from == nil {
			return fault.Usage("the request is not signed by a registered service")
		}
		if _, err := member(tx, from.Name); err != nil {
			return err
		}
		a, err = readAsk(from, payload, url, time.Now())
		if err == nil && answeredAsks.Get(tx, a.id) != nil {
			return errAnswered
		}
		return err
	})
	return a, err
}

func readAsk(from *Service, payload []byte, url string, now time.Time) (*Ask, error) {
	id := sha256.Sum256(append([]byte(from.Name+" "), payload...))
	a := &Ask{From: from, id: hex.EncodeToString(id[:])}
	if err := json.Unmarshal(payload, a); err != nil {
		return nil, fault.Usage("the request is not a JSON object with members of the right types")
	}
	url = strings.TrimSuffix(url, "/")
	hasTerms := a.Source != "" || len(a.Datasets) > 0 || a.Once || !a.Until.IsZero()
	switch {
	case !a.Audience.Contains(url) && !a.Audience.Contains(url+"/"):
		return nil, fault.Usage("the request is for another operator; its aud must be %s", url)
	case a.Expires == nil || a.Expires.Time().After(now.Add(maxAskLife+requestLife*time.Second)):
		return nil, fault.Usage("the request needs an exp that is at most an hour away")
	case !now.Before(a.Expires.Time()):
		return nil, fault.Refuse("the request has expired; go back to the service and begin again")
	case !slices.Contains(from.ReturnURLs, a.ReturnTo):
		return nil, fault.Usage("the request's return_to is not one of the service's registered return URLs")
	case a.State == "" || len(a.State) > maxState:
		return nil, fault.Usage("the request needs a state of at most %d bytes", maxState)
	case a.Portability && a.Purpose != "":
		return nil, fault.Usage("the request has a purpose or portability, and not both")
	case a.OnlyConnects() && hasTerms:
		return nil, fault.Usage("the request asks for data, so it needs a purpose or portability")
	}
	return a, nil
}

// OnlyConnects reports whether the service asks for no data.
func (a *Ask) OnlyConnects() bool { return a.Purpose == "" && !a.Portability }

// Terms returns what the service asks for.
func (a *Ask) Terms() Terms {
	return Terms{
		Sink:     a.From.Name,
		Source:   a.Source,
		Purpose:  a.Purpose,
		Datasets: a.Datasets,
		Once:     a.Once,
		Until:    a.Until,
	}
}

// Take must succeed before the person's decision is carried out. It does so once for each Ask.
func (a *Ask) Take(ctx context.Context, s *store.Store) error {
	return s.Write(ctx, func(tx *store.Tx) error {
		if answeredAsks.Get(tx, a.id) != nil {
			return errAnswered
		}
		for _, old := range answeredAsks.All(tx) {
			if time.Since(old.Expires) > time.Minute {
				answeredAsks.Delete(tx, old.ID)
			}
		}
		answeredAsks.Put(tx, a.id, &answered{a.id, a.Expires.Time()})
		return nil
	})
}

// Answer returns the address that takes the person back to the service with the operator's signed
// answer. The connection is nil if they said no, and the authorization unless they made one.
func (a *Ask) Answer(s *store.Store, c *Connection, z *Authorization) (string, error) {
	now := time.Now()
	payload := object{
		"iss": s.ID, "aud": a.From.Name, "iat": now.Unix(), "exp": now.Add(answerLife).Unix(),
		"state": a.State, "result": "denied",
	}
	if c != nil {
		payload["result"] = "connected"
		payload["slr_id"] = c.ID
		payload["surrogate_id"] = c.Surrogate
	}
	if z != nil {
		payload["result"] = "authorized"
		payload["cr_id"] = z.ForSink.ID
		payload["rs_id"] = z.ID
		payload["datasets"] = z.Datasets
	}
	answer, err := s.Signer.Sign(AnswerRecord, payload)
	if err != nil {
		return "", err
	}
	back, err := url.Parse(a.ReturnTo)
	if err != nil {
		return "", err
	}
	query := back.Query()
	query.Set("state", a.State)
	query.Set("answer", answer)
	back.RawQuery = query.Encode()
	return back.String(), nil
}
