package notifications

import (
	"encoding/base64"
	"fmt"
	"net"
	"net/http"
	"net/textproto"
	"strings"
	"testing"
	"time"

	"github.com/tokenlake/tokenlake/internal/notify"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/test/leak"
	"github.com/tokenlake/tokenlake/test/site"
)

// newMailServer returns its address, and all that each client has said.
func newMailServer(t *testing.T) (string, <-chan string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	sessions := make(chan string, 10)
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			takeLetter(textproto.NewConn(conn), sessions)
		}
	}()
	return listener.Addr().String(), sessions
}

func takeLetter(conn *textproto.Conn, sessions chan<- string) {
	defer conn.Close()
	var said string
	for reply := "220 ready"; conn.PrintfLine("%s", reply) == nil; {
		if strings.HasPrefix(reply, "354") {
			letter, _ := conn.ReadDotBytes()
			sessions <- said + string(letter)
			reply = "250 taken"
			continue
		}
		line, err := conn.ReadLine()
		if err != nil {
			return
		}
		said += line + "\n"
		replies := map[string]string{"EHLO": "250-hello\r\n250 AUTH PLAIN", "AUTH": "235 welcome",
			"MAIL": "250 ok", "RCPT": "250 ok", "DATA": "354 go on", "QUIT": "221 bye"}
		reply = replies[line[:4]]
	}
}

func TestStaffAreToldOnceByWebhookAndMail(t *testing.T) {
	t.Parallel()
	chat, crm := newReceiver(t), newReceiver(t)
	chat.answer(http.StatusAccepted)
	address, sessions := newMailServer(t)
	const desk = "  desk: {smtp: 'smtp://lake:pass-word@%s', from: lake@example.org, to: [dpo@example.org]}\n"
	s := newShop(t, "api: {url: 'https://lake.example.org'}\n"+crm.alone()+chat.as("chat", "events: [approval]")+
		fmt.Sprintf(desk, address))
	approval := notify.StaffEvent{Type: notify.ApprovalNeeded, Ref: "order-1", Kind: "erasure", Path: "/orders/order-1"}
	opened := s.Open(store.Options{})
	for range 2 {
		must(t, opened.Write(t.Context(), func(tx *store.Tx) error { return notify.Staff(tx, approval) }))
		s.Run("notify", "send")
	}
	crm.expect()
	if data := chat.expect("approval.needed")[0].Data; data.Ref != "order-1" || data.ConfirmURL != "" {
		t.Errorf("the notice says %+v", data)
	}
	if len(sessions) != 1 || len(s.List("notify", "list", "--open")) > 0 {
		t.Fatalf("%d letters were sent, or a notice is still open", len(sessions))
	}
	said := <-sessions
	for _, want := range []string{"RCPT TO:<dpo@example.org>", "Subject: tokenlake: An approval is needed",
		"https://lake.example.org/orders/order-1", base64.StdEncoding.EncodeToString([]byte("\x00lake\x00pass-word"))} {
		if !strings.Contains(said, want) {
			t.Errorf("the letter lacks %q:\n%s", want, said)
		}
	}
}

func TestStaffHearOfARequestAndItsDeadlineWithoutThePerson(t *testing.T) {
	t.Parallel()
	address, sessions := newMailServer(t)
	s := newShop(t, "notify: {desk: {smtp: 'smtp://"+address+"', from: a@example.org, to: [b@example.org]}}\n")
	received := time.Now().AddDate(0, 0, -27).Format(time.DateOnly)
	s.Run("requests", "add", "email=cust-1@example.org", "access", "--received", received)
	s.Run("notify", "send")
	s.Run("notify", "send")
	if len(sessions) != 2 {
		t.Fatalf("%d letters were sent, want 2", len(sessions))
	}
	for _, want := range []string{"A new request", "near its deadline"} {
		if said := <-sessions; !strings.Contains(said, want) || leak.In(said, "cust-1") {
			t.Errorf("want %q without the person:\n%s", want, said)
		}
	}
}

func TestMistakesInARecipientAreNamed(t *testing.T) {
	t.Parallel()
	const hook = "url: 'https://crm.example.org', secret: " + secret
	const mail = "smtp: 'smtp://mail.example.org', from: a@example.org"
	for settings, want := range map[string]string{
		"id_types: [email]":                          "one of url, topic and smtp",
		hook + ", topic: events":                     "one of url, topic and smtp",
		"url: 'https://crm.example.org'":             "whsec_BASE64",
		"url: 'https://a.example', secret: hunter2!": "whsec_BASE64",
		"url: 'ftp://a.example', secret: " + secret:  "https://HOST/PATH",
		hook + ", id_types: [customer]":              "customer_id",
		hook + ", id_types: [phone]":                 "links: phone",
		hook + ", areas: [hr], id_types: [email]":    "no area",
		hook + ", areas: [staff]":                    "area",
		hook + ", purposes: [marketin]":              "marketing",
		hook + ", events: [erasures]":                "erasure",
		hook + ", confirms: true":                    "answers 202",
		hook + ", timeout: 1h":                       "between 1s and 2m",
		hook + ", service: coach":                    "needs `mydata`",
		"topic: events":                              "brokers",
		"topic: erasures":                            "give the notifications another",
		mail:                                         "needs from and to",
		mail + `, to: ["b@example.org\nBcc: c"]`:     "plain addresses",
		mail + ", to: [b@a.org], events: [erasure]":  "carries no ids",
	} {
		s := site.New(t, "removal: {topic: erasures}\nnotify: {crm: {"+settings+"}}"+shop)
		s.Fails(2, want, "check")
		if leak.In(s.Log.String(), "hunter2") {
			t.Error("the error quotes the secret")
		}
	}
}
