package requests

import (
	"context"
	"errors"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/tokenlake/tokenlake/internal/auth"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/mapping"
)

// Details are what officers note on a request for their own work. Nil leaves one as it is, and "" clears it.
type Details struct{ Ticket, Assignee *string }

// Me stands for whoever is acting, as an assignee.
const Me = "me"

const longestDetail = 100

// OfficerName returns the assignee that an actor is.
func OfficerName(actor string) string {
	_, name, hasKind := strings.Cut(actor, ":")
	if !hasKind {
		return actor
	}
	return name
}

// Update changes the details of an open request.
func Update(ctx context.Context, s *store.Store, id string, details Details) (r *Request, err error) {
	event := store.Event{Action: "request updated", Ref: id}
	err = s.Write(ctx, func(tx *store.Tx) error {
		r, err = getOpen(tx, id)
		if err != nil {
			return err
		}
		before := *r
		if err := r.setDetails(tx, r.Name(), details); err != nil {
			return err
		}
		if r.Ticket != before.Ticket {
			r.addStep(tx, "ticket changed", "")
		}
		if r.Assignee != before.Assignee && r.Assignee == "" {
			r.addStep(tx, "unassigned", "")
		} else if r.Assignee != before.Assignee {
			r.addStep(tx, "assigned", r.Assignee)
		}
		if len(r.Steps) == len(before.Steps) {
			return nil
		}
		tx.Audit(event)
		return r.put(tx)
	})
	return r, s.Logged(ctx, event, err)
}

func (r *Request) setDetails(tx *store.Tx, name mapping.Name, details Details) error {
	if details.Ticket != nil && *details.Ticket != r.Ticket {
		r.Ticket = strings.TrimSpace(*details.Ticket)
		if err := checkDetail(tx, "ticket", r.Ticket, name); err != nil {
			return err
		}
	}
	if details.Assignee == nil || *details.Assignee == r.Assignee {
		return nil
	}
	r.Assignee = strings.TrimSpace(*details.Assignee)
	self := OfficerName(tx.Actor())
	if strings.EqualFold(r.Assignee, Me) {
		r.Assignee = self
	}
	if r.Assignee == self || auth.Get(tx, r.Assignee) != nil { // the audit log has these names in any case
		return nil
	}
	return checkDetail(tx, "assignee", r.Assignee, name)
}

// checkDetail keeps the person out of a text that outlives them.
func checkDetail(tx *store.Tx, what, text string, name mapping.Name) error {
	if text == "" {
		return nil
	}
	isHidden := func(r rune) bool { return !unicode.IsPrint(r) }
	if !utf8.ValidString(text) || utf8.RuneCountInString(text) > longestDetail || strings.ContainsFunc(text, isHidden) {
		return fault.Usage("the %s is one line of at most %d characters", what, longestDetail)
	}
	d := mapping.NewDirectory(tx)
	p, err := d.Find(name)
	if err != nil {
		return err
	}
	err = d.CheckReason(text, []mapping.Name{name}, p)
	if !errors.As(err, new(*store.Refusal)) && !hasIdentifier(d, p, text) {
		return err
	}
	why := "the " + what + " names a person"
	return &store.Refusal{
		Err:    fault.Usage("%s, and it is kept for good; leave out their name, identifiers and email addresses", why),
		Why:    why,
		People: p.Numbers(),
	}
}

// hasIdentifier reports whether a text, its start, its end or a word of it is one of the person's identifiers.
// It goes by blind indexes, so it finds other spellings, and the ids of people who have no data.
func hasIdentifier(d *mapping.Directory, p *mapping.Person, text string) bool {
	const shortest = 5 // a shorter part is too like a ticket's own number
	candidates := []string{text}
	for i, r := range text {
		if !unicode.IsLetter(r) && !unicode.IsDigit(r) {
			candidates = append(candidates, text[:i], text[i+utf8.RuneLen(r):])
		}
	}
	candidates = append(candidates, strings.Fields(text)...)
	for _, m := range slices.Concat(p.Members, p.Shared) {
		for _, candidate := range candidates {
			if len(candidate) < shortest && candidate != text {
				continue
			}
			id, err := d.Resolve(mapping.Name{Area: m.Area, IDType: m.IDType, ID: candidate})
			if err == nil && id.Blind == m.Blind {
				return true
			}
		}
	}
	return false
}
