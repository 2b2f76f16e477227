package notify

import (
	"context"
	"encoding/json"
	"strconv"
	"strings"
	"time"

	webhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/schemas"
)

// message is a notification as a recipient gets it.
type message struct {
	Type      string      `json:"type"`
	Timestamp time.Time   `json:"timestamp"`
	Data      messageData `json:"data"`
}

type messageData struct {
	ID          string      `json:"id"`
	Identifiers []ledger.ID `json:"identifiers,omitempty"`
	ledger.Facts
	ConfirmURL string `json:"confirm_url,omitempty"`
}

func newMessage(c *schemas.Config, n *store.Notification, ids []ledger.ID) *message {
	m := &message{n.Type, time.UnixMicro(n.Time).UTC(), messageData{ID: n.ID, Identifiers: ids, Facts: n.Facts}}
	if c.API.URL != "" && !isForStaff(n.Type) {
		m.Data.ConfirmURL = strings.TrimSuffix(c.API.URL, "/") + "/v1/notifications/" + n.ID + "/confirm"
	}
	return m
}

func isForStaff(eventType string) bool { return staffEvents[eventType] != "" }

// encode returns the body, and the headers of Standard Webhooks. Without a secret they have no signature.
func (m *message) encode(secret string) (body []byte, headers map[string]string, err error) {
	body, err = json.Marshal(m)
	if err != nil {
		return nil, nil, err
	}
	now := time.Now()
	headers = map[string]string{
		"content-type":                  "application/json",
		webhooks.HeaderWebhookID:        m.Data.ID,
		webhooks.HeaderWebhookTimestamp: strconv.FormatInt(now.Unix(), 10),
	}
	if secret == "" {
		return body, headers, nil
	}
	signer, err := webhooks.NewWebhook(secret)
	if err != nil {
		return nil, nil, err
	}
	headers[webhooks.HeaderWebhookSignature], err = signer.Sign(m.Data.ID, now, body)
	return body, headers, err
}

// channel is the way to one recipient. It is safe for concurrent use.
type channel interface {
	// send returns the state that the notification comes to. Its error is stored and
	// logged, so it quotes neither the address nor the reply.
	send(ctx context.Context, m *message) (state string, err error)
	close()
}

// refusal is an answer to one message, which says nothing of the others.
// Any other error of a channel means that the recipient is not available.
type refusal struct{ error }

// openChannel connects to nothing yet. It also returns how many messages may be under way at once.
func openChannel(s *store.Store, r *schemas.Recipient, courier Courier) (c channel, atOnce int, err error) {
	switch {
	case s.Config.Partner(r.Name) != nil:
		return &partner{newWebhook(r), s, courier}, webhookConnections, nil
	case r.URL != "":
		return newWebhook(r), webhookConnections, nil
	case r.Topic != "":
		c, err = newTopic(s, r)
		return c, waveSize, err
	}
	return &mailServer{r}, 1, nil
}
