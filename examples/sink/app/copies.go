package app

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"path/filepath"
	"strings"
)

// record is one of the sink's consent records.
type record struct {
	ID       string
	Statuses []status
}

type status struct {
	Record     string
	DeleteCopy bool `json:"delete_copy"`
}

func (s *Sink) copyOf(id string) string { return filepath.Join(s.Copies, url.PathEscape(id)+".json") }

// eachRecord visits the records that the service has as a sink.
func (s *Sink) eachRecord(ctx context.Context, visit func(record) error) error {
	for after := ""; ; {
		var page struct {
			Items []record
			Next  string
		}
		if err := s.get(ctx, "/v1/mydata/cr?after="+url.QueryEscape(after), "", &page); err != nil {
			return err
		}
		for _, r := range page.Items {
			if !strings.HasSuffix(r.ID, ".sink") {
				continue
			}
			if err := visit(r); err != nil {
				return err
			}
		}
		after = page.Next
		if after == "" {
			return nil
		}
	}
}

// deleteIfTold deletes the copy under a record if the operator has signed a status that says so.
func (s *Sink) deleteIfTold(ctx context.Context, r record) (told bool, err error) {
	latest := r.Statuses[len(r.Statuses)-1]
	if !latest.DeleteCopy {
		return false, nil
	}
	var signed struct {
		ID         string `json:"cr_id"`
		DeleteCopy bool   `json:"delete_copy"`
	}
	if err := s.verify(ctx, "mydata-csr", latest.Record, &signed); err != nil {
		return false, err
	}
	if signed.ID != r.ID || !signed.DeleteCopy {
		return false, errors.New("the signed status does not tell to delete " + r.ID)
	}
	return true, os.RemoveAll(s.copyOf(r.ID))
}

// DeleteErased deletes the copies of the people who are erased.
func (s *Sink) DeleteErased(ctx context.Context) error {
	return s.eachRecord(ctx, func(r record) error {
		_, err := s.deleteIfTold(ctx, r)
		return err
	})
}

// Sync fetches or deletes under each consent record, and writes a JSON line for each.
func (s *Sink) Sync(ctx context.Context, out io.Writer) error {
	return s.eachRecord(ctx, func(r record) error {
		line, err := s.sync(ctx, r)
		if err != nil {
			return err
		}
		_, err = fmt.Fprintf(out, "%s\n", line)
		return err
	})
}

func (s *Sink) sync(ctx context.Context, r record) (json.RawMessage, error) {
	deleted, err := s.deleteIfTold(ctx, r)
	if err != nil {
		return nil, err
	}
	if deleted {
		return json.Marshal(map[string]any{"cr_id": r.ID, "deleted": true})
	}
	data, err := s.fetch(ctx, r.ID)
	if no, refused := errors.AsType[*refusal](err); refused {
		return json.Marshal(map[string]any{"cr_id": r.ID, "refused": no.Detail})
	}
	return data, err
}

// fetch gets a fresh proof, and with it the resource set from tokenlake's own Data API. It keeps a copy.
func (s *Sink) fetch(ctx context.Context, id string) (data json.RawMessage, err error) {
	var proof struct {
		Token string `json:"auth_token"`
	}
	if err := s.get(ctx, "/v1/mydata/auth_token/"+id, "", &proof); err != nil {
		return nil, err
	}
	if err := os.MkdirAll(s.Copies, 0o700); err != nil {
		return nil, err
	}
	if err := s.get(ctx, "/v1/mydata/data/"+strings.TrimSuffix(id, ".sink"), proof.Token, &data); err != nil {
		return nil, err
	}
	return data, os.WriteFile(s.copyOf(id), data, 0o600)
}
