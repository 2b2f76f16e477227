// Package catalog has the metadata of Iceberg tables, and publishes them in a REST catalog.
//
// Schemas, partition specs and manifests are iceberg-go's. Its packages table and catalog/rest are
// not imported: they bring a query engine whose set-up triples the start of every command.
//
// This package is a layer of the command. The library for other programs is the
// root package, [github.com/tokenlake/tokenlake].
package catalog

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/smithy-go/logging"

	"github.com/tokenlake/tokenlake/connectors/internal/bearer"
	"github.com/tokenlake/tokenlake/schemas"
)

const (
	requestTimeout = 10 * time.Second
	longestAnswer  = 64 << 20
)

// The answers on which a caller may act.
var (
	errNotFound = errors.New("404")
	errConflict = errors.New("409")
)

// Client reaches one namespace of a catalog. It is not safe for concurrent use.
type Client struct {
	settings     schemas.Catalog
	installation string
	http         *http.Client
	authorize    authorizer
	root         string // the URL to which the catalog's paths are added, once it has been asked
}

type authorizer func(request *http.Request, body []byte) error

// New makes no request yet. The configuration must have a catalog.
func New(ctx context.Context, c *schemas.Config, installation string) (*Client, error) {
	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	client := &Client{
		settings:     *c.Iceberg.Catalog,
		installation: installation,
		http:         &http.Client{Timeout: requestTimeout, CheckRedirect: stay},
	}
	var err error
	if signing := client.settings.SigV4; signing != nil {
		client.authorize, err = signer(ctx, signing.Service, cmp.Or(signing.Region, c.S3.Region))
	} else {
		client.authorize, err = tokenBearer(client.settings)
	}
	return client, err
}

func tokenBearer(settings schemas.Catalog) (_ authorizer, err error) {
	var tokens bearer.Source = func(context.Context) (string, error) { return settings.Token, nil }
	if settings.OAuth != nil {
		tokens, err = bearer.NewSource("iceberg.catalog.oauth", *settings.OAuth)
	}
	return func(request *http.Request, _ []byte) error {
		token, err := tokens(request.Context())
		if token != "" {
			request.Header.Set("Authorization", "Bearer "+token)
		}
		return err
	}, err
}

func signer(ctx context.Context, service, region string) (authorizer, error) {
	chain, err := config.LoadDefaultConfig(ctx, config.WithLogger(logging.Nop{}))
	if err != nil {
		return nil, err
	}
	region = cmp.Or(region, chain.Region, "us-east-1")
	return func(request *http.Request, body []byte) error {
		credentials, err := chain.Credentials.Retrieve(request.Context())
		if err != nil {
			return err
		}
		sum := sha256.Sum256(body)
		hash := hex.EncodeToString(sum[:])
		request.Header.Set("X-Amz-Content-Sha256", hash)
		return v4.NewSigner().SignHTTP(request.Context(), credentials, request, hash, service, region, time.Now())
	}, nil
}

// call sends a request to a path of the warehouse. The question and the answer may be nil.
func (c *Client) call(ctx context.Context, method, path string, question, answer any) error {
	if c.root == "" {
		err := c.findRoot(ctx)
		if err != nil {
			return err
		}
	}
	return c.send(ctx, method, c.root+path, question, answer)
}

func (c *Client) findRoot(ctx context.Context) error {
	root := strings.TrimRight(c.settings.URI, "/") + "/v1"
	query := ""
	if c.settings.Warehouse != "" {
		query = "?" + url.Values{"warehouse": {c.settings.Warehouse}}.Encode()
	}
	var answer struct{ Defaults, Overrides struct{ Prefix string } }
	err := c.send(ctx, http.MethodGet, root+"/config"+query, nil, &answer)
	if errors.Is(err, errNotFound) { // which must not pass for a table that is not there
		return errors.New("the catalog answered 404; check uri and warehouse in iceberg.catalog")
	}
	if err != nil {
		return err
	}
	prefix := cmp.Or(answer.Overrides.Prefix, answer.Defaults.Prefix) // it comes escaped
	c.root = strings.TrimRight(root+"/"+prefix, "/")
	return nil
}

func (c *Client) send(ctx context.Context, method, address string, question, answer any) (err error) {
	var body []byte
	if question != nil {
		body, err = json.Marshal(question)
		if err != nil {
			return err
		}
	}
	request, err := http.NewRequestWithContext(ctx, method, address, bytes.NewReader(body))
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", "application/json")
	err = c.authorize(request, body)
	if err != nil {
		return err
	}
	response, err := c.http.Do(request)
	if err != nil {
		return fmt.Errorf("reaching the catalog: %w", err)
	}
	defer response.Body.Close()
	content, err := io.ReadAll(io.LimitReader(response.Body, longestAnswer))
	if err != nil {
		return fmt.Errorf("reading the catalog's answer: %w", err)
	}
	if response.StatusCode/100 != 2 {
		return explain(response.StatusCode, content)
	}
	if answer != nil && json.Unmarshal(content, answer) != nil {
		return errors.New("the catalog's answer is not that of an Iceberg catalog; check iceberg.catalog.uri")
	}
	return nil
}

func explain(status int, content []byte) error {
	var answer struct {
		Error struct{ Message string }
	}
	_ = json.Unmarshal(content, &answer) // a proxy's answer has no message
	switch status {
	case http.StatusUnauthorized, http.StatusForbidden: // their messages may repeat a credential
		return fmt.Errorf("the catalog answered %d; check token, oauth or sigv4 in iceberg.catalog", status)
	case http.StatusNotFound:
		return fmt.Errorf("the catalog answered %w %.300q", errNotFound, answer.Error.Message)
	case http.StatusConflict:
		return fmt.Errorf("the catalog answered %w %.300q", errConflict, answer.Error.Message)
	}
	return fmt.Errorf("the catalog answered %d %.300q", status, answer.Error.Message)
}
