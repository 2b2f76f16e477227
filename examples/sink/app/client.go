// Package app is a small service that asks people for their data, fetches it, and deletes its
// copy when they are erased. It uses nothing of tokenlake's but the HTTP API; see docs/mydata.md.
package app

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
)

// Sink is a registered service.
type Sink struct {
	Key      jose.JSONWebKey // private and Ed25519; its KeyID is the service's name
	Operator string          // tokenlake's URL, without a slash at its end
	Copies   string          // the folder that has what was fetched, a file for each consent record
}

func (s *Sink) sign(claims map[string]any) (string, error) {
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.EdDSA, Key: s.Key}, nil)
	if err != nil {
		return "", err
	}
	return jwt.Signed(signer).Claims(claims).Serialize()
}

// refusal is an answer of 403.
type refusal struct{ Detail string }

func (r *refusal) Error() string { return r.Detail }

// get signs a request to the operator, with a proof unless that is "", and reads the answer.
func (s *Sink) get(ctx context.Context, path, proof string, answer any) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, s.Operator+path, nil)
	if err != nil {
		return err
	}
	signed, err := s.sign(map[string]any{
		"ts": time.Now().Unix(),
		"m":  request.Method,
		"u":  request.URL.Host,
		"p":  request.URL.Path,
		"at": proof,
	})
	if err != nil {
		return err
	}
	request.Header.Set("Authorization", "PoP "+signed)
	response, err := (&http.Client{Timeout: time.Minute}).Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode == http.StatusOK {
		return json.NewDecoder(response.Body).Decode(answer)
	}
	problem := new(refusal)
	err = json.NewDecoder(response.Body).Decode(problem)
	if err == nil && response.StatusCode == http.StatusForbidden {
		return problem
	}
	return fmt.Errorf("%s: %s", response.Status, problem.Detail)
}

// verify checks that the operator has signed a record of a type, and reads it into each of claims.
func (s *Sink) verify(ctx context.Context, kind, text string, claims ...any) error {
	var keys jose.JSONWebKeySet
	if err := s.get(ctx, "/v1/jwks", "", &keys); err != nil {
		return err
	}
	record, err := jwt.ParseSigned(text, []jose.SignatureAlgorithm{jose.EdDSA})
	if err != nil {
		return err
	}
	if record.Headers[0].ExtraHeaders[jose.HeaderType] != kind {
		return errors.New("the record is no " + kind)
	}
	return record.Claims(keys, claims...)
}
