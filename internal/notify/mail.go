package notify

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"mime"
	"net"
	"net/smtp"
	"net/textproto"
	"net/url"
	"strings"
	"time"

	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/schemas"
)

// mailServer sends notices to staff, each over a connection of its own.
type mailServer struct{ *schemas.Recipient }

var errNoTLS = errors.New("it offers no STARTTLS, and the password is not sent without TLS")

func (*mailServer) close() {}

func (s *mailServer) send(ctx context.Context, m *message) (string, error) {
	err := s.exchange(ctx, s.letter(m))
	reply, isReply := errors.AsType[*textproto.Error](err)
	switch {
	case err == nil:
		return store.Published, nil
	case errors.Is(err, errNoTLS):
		return "", err
	case isReply:
		return "", fmt.Errorf("the mail server answered %d", reply.Code)
	}
	return "", withoutDetails(cmp.Or(ctx.Err(), err))
}

// boundedConn ends a server's replies at a length.
type boundedConn struct {
	net.Conn
	replies io.Reader
}

func (c boundedConn) Read(p []byte) (int, error) { return c.replies.Read(p) }

func (s *mailServer) exchange(ctx context.Context, letter string) error {
	server, err := url.Parse(s.SMTP)
	if err != nil {
		return err
	}
	port := cmp.Or(server.Port(), map[string]string{"smtp": "587", "smtps": "465"}[server.Scheme])
	raw, err := new(net.Dialer).DialContext(ctx, "tcp", net.JoinHostPort(server.Hostname(), port))
	if err != nil {
		return err
	}
	defer raw.Close()
	stop := context.AfterFunc(ctx, func() { _ = raw.Close() })
	defer stop()
	var conn net.Conn = boundedConn{raw, io.LimitReader(raw, maxReply)}
	if server.Scheme == "smtps" {
		conn = tls.Client(conn, &tls.Config{ServerName: server.Hostname()})
	}
	client, err := smtp.NewClient(conn, server.Hostname())
	if err != nil {
		return err
	}
	err = signIn(client, server)
	if err != nil {
		return err
	}
	return s.submit(client, letter)
}

// signIn turns TLS on if the server offers it. A password goes without it only to this machine.
func signIn(client *smtp.Client, server *url.URL) error {
	host := server.Hostname()
	offersTLS, _ := client.Extension("STARTTLS")
	if offersTLS && server.Scheme == "smtp" {
		if err := client.StartTLS(&tls.Config{ServerName: host}); err != nil {
			return err
		}
	}
	if server.User == nil {
		return nil
	}
	_, isEncrypted := client.TLSConnectionState()
	if !isEncrypted && host != "localhost" && host != "127.0.0.1" && host != "::1" {
		return errNoTLS
	}
	password, _ := server.User.Password()
	return client.Auth(smtp.PlainAuth("", server.User.Username(), password, host))
}

func (s *mailServer) submit(client *smtp.Client, letter string) error {
	if err := client.Mail(s.From); err != nil {
		return err
	}
	for _, address := range s.To {
		if err := client.Rcpt(address); err != nil {
			return err
		}
	}
	body, err := client.Data()
	if err != nil {
		return err
	}
	if _, err := io.WriteString(body, letter); err != nil {
		return err
	}
	if err := body.Close(); err != nil {
		return err
	}
	_ = client.Quit() // the server has taken the letter
	return nil
}

var subjects = map[string]string{
	RequestReceived: "A new request has come in",
	ApprovalNeeded:  "An approval is needed",
	DeadlineNear:    "A request is near its deadline",
}

// letter has a Message-ID that stays the same when it is sent again.
func (s *mailServer) letter(m *message) string {
	var b strings.Builder
	line := func(label, value string) {
		if value != "" {
			fmt.Fprintf(&b, "%s: %s\n", label, value)
		}
	}
	line("From", s.From)
	line("To", strings.Join(s.To, ", "))
	line("Subject", mime.QEncoding.Encode("utf-8", "tokenlake: "+subjects[m.Type]+" ("+m.Data.Ref+")"))
	line("Date", m.Timestamp.Format(time.RFC1123Z))
	line("Message-ID", "<"+m.Data.ID+s.From[strings.LastIndexByte(s.From, '@'):]+">")
	line("Auto-Submitted", "auto-generated")
	line("MIME-Version", "1.0")
	line("Content-Type", "text/plain; charset=utf-8")
	fmt.Fprintf(&b, "\n%s.\n\n", subjects[m.Type])
	line("Id", m.Data.Ref)
	line("Kind", m.Data.Kind)
	line("Area", m.Data.Area)
	if !m.Data.Deadline.IsZero() {
		line("Deadline", m.Data.Deadline.Format(time.DateOnly))
	}
	line("Open it", m.Data.Link)
	return b.String()
}
