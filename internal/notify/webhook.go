package notify

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"

	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/schemas"
)

const (
	webhookConnections = 8
	// maxReply bounds a reply's headers, and its body too, in bytes.
	maxReply = 64 << 10
)

type webhook struct {
	*schemas.Recipient
	client *http.Client
}

func newWebhook(r *schemas.Recipient) *webhook {
	transport := &http.Transport{
		Proxy:                  http.ProxyFromEnvironment,
		MaxIdleConnsPerHost:    webhookConnections,
		MaxResponseHeaderBytes: maxReply,
		DisableCompression:     true,
	}
	followNone := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return &webhook{r, &http.Client{Transport: transport, CheckRedirect: followNone}}
}

func (w *webhook) close() { w.client.CloseIdleConnections() }

func (w *webhook) send(ctx context.Context, m *message) (string, error) {
	body, headers, err := m.encode(w.Secret)
	if err != nil {
		return "", err
	}
	return w.post(ctx, m, body, headers)
}

func (w *webhook) post(ctx context.Context, m *message, body []byte, headers map[string]string) (string, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, w.URL, bytes.NewReader(body))
	if err != nil {
		return "", errors.New("its url is not valid")
	}
	request.Header.Set("User-Agent", "tokenlake")
	for name, value := range headers {
		request.Header.Set(name, value)
	}
	response, err := w.client.Do(request)
	if err != nil {
		return "", withoutDetails(err)
	}
	defer response.Body.Close()
	if response.ContentLength > 0 && response.ContentLength <= maxReply {
		_, _ = io.Copy(io.Discard, response.Body) // only to use the connection again
	}
	return stateOfStatus(response.StatusCode, m)
}

// stateOfStatus takes 202 as done from staff, who confirm nothing.
func stateOfStatus(status int, m *message) (string, error) {
	answered := fmt.Errorf("it answered %d", status)
	switch {
	case status == http.StatusAccepted && !isForStaff(m.Type):
		return store.Accepted, nil
	case status/100 == 2:
		return store.Confirmed, nil
	case status/100 == 3:
		return "", refusal{fmt.Errorf("%w, and no redirect is followed; correct its url", answered)}
	case status == http.StatusTooManyRequests, status >= http.StatusBadGateway && status <= http.StatusGatewayTimeout:
		return "", answered
	}
	return "", refusal{answered}
}

// withoutDetails names the cause of a failed exchange. The error itself may quote the
// address with its password, or a reply that repeats the ids.
func withoutDetails(err error) error {
	timeout, isNetwork := errors.AsType[net.Error](err)
	certificate, isUntrusted := errors.AsType[*tls.CertificateVerificationError](err)
	operation, isOperation := errors.AsType[*net.OpError](err)
	switch {
	case isNetwork && timeout.Timeout():
		return errors.New("it did not answer within its timeout")
	case isUntrusted:
		return certificate
	case isOperation:
		return operation
	}
	return errors.New("it hung up, or its answer was malformed or too long")
}
