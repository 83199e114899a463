package hooks

import (
	"context"
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"slices"
	"strings"
	"time"

	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/claims"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/rules"
)

const (
	maxSubscriptions = 10_000
	maxPerSubject    = 100
	maxClaims        = 32 << 10
)

// Subscription is one owner's wish to hear of one action.
type Subscription struct {
	ID         string      `json:"id"`
	URL        string      `json:"url"`
	App        string      `json:"app"`
	Controller string      `json:"controller"`
	Action     string      `json:"action"`
	Version    int         `json:"version,omitempty"` // 0 for the stable one
	Subject    string      `json:"subject"`
	Source     auth.Source `json:"source,omitempty"`
	Roles      []string    `json:"roles"` // as they were when it was made
	Created    time.Time   `json:"created"`

	roles  rules.Roles
	claims claims.Set
}

type stored struct {
	Format int `json:"format"`
	Subscription
	Secret string          `json:"secret"`
	Claims json.RawMessage `json:"claims,omitempty"` // as they were when it was made
}

// open makes a stored subscription ready for use. One of the first format has no claim but its subject.
func (sub *stored) open() (err error) {
	switch sub.roles = rules.NewRoles(sub.Roles...); sub.Format {
	case subscriptionFormat:
		sub.claims, err = claims.Parse(sub.Claims)
	case firstSubscriptionFormat:
		sub.claims = claims.Set{}.WithSubject(sub.Subject)
	default:
		err = errLaterFormat
	}
	return err
}

// Status is how a subscription's deliveries have gone.
type Status struct {
	LastDelivery *Delivery `json:"lastDelivery,omitempty"`
	Failures     int       `json:"failures"`
	Lost         int       `json:"lost"`
}

// Delivery is one attempt.
type Delivery struct {
	Time   time.Time `json:"time"`
	Status int       `json:"status,omitempty"`
	Error  string    `json:"error,omitempty"`
}

func (s *Status) add(other Status) {
	if other.LastDelivery != nil && (s.LastDelivery == nil || !other.LastDelivery.Time.Before(s.LastDelivery.Time)) {
		s.LastDelivery = other.LastDelivery
	}
	s.Failures, s.Lost = s.Failures+other.Failures, s.Lost+other.Lost
}

// Owner is the caller who manages subscriptions. An admin manages everyone's.
type Owner struct {
	*auth.Caller
	Admin      bool
	Contested  bool // an API key or a user has the same subject
	SoleIssuer bool // the source is an issuer that has taken the place of auth.jwt
}

func (o Owner) manages(sub *stored) bool {
	switch {
	case o.Admin || sub.Subject != o.Subject:
		return o.Admin
	case sub.Source != "":
		return sub.Source == o.Source
	case o.Source.IsForeign() && !o.SoleIssuer:
		return false // no such source could subscribe while sources were not stored
	}
	// It was stored without its source. A token cannot take what may be a key's or a user's, unless it has the same roles.
	lacks := func(role string) bool { return !slices.Contains(o.Roles.Names(), role) }
	return o.Source == auth.FromAPIKey || o.Source == auth.FromUser || !o.Contested || !slices.ContainsFunc(sub.Roles, lacks)
}

// Created is a new subscription. Its secret is never shown again.
type Created struct {
	ID     string `json:"id"`
	Secret string `json:"secret"`
}

// Subscribe stores a subscription that the rules have admitted, with the claims of its owner.
func (s *Service) Subscribe(sub Subscription, known claims.Set) (Created, error) {
	current := s.Current()
	if len(known.JSON()) > maxClaims {
		return Created{}, problem.TooMany.New("a subscription keeps its owner's claims, and yours are over %d KiB", maxClaims>>10)
	}
	if err := s.receiver.vet(context.Background(), sub.URL, current.Config.Hooks.Allow); err != nil {
		return Created{}, problem.InvalidValue.New("url %v", err).About("url")
	}
	s.changing.Lock()
	defer s.changing.Unlock()
	all, own := s.directory().byID, 0
	for _, other := range all {
		if other.Subject == sub.Subject && (other.Source == sub.Source || other.Source == "" && !sub.Source.IsForeign()) {
			own++
		}
	}
	if own >= maxPerSubject || len(all) >= maxSubscriptions {
		return Created{}, problem.TooMany.New("the limit is %d subscriptions for each subject, and %d in all", maxPerSubject, maxSubscriptions)
	}
	var key [32]byte
	_, _ = rand.Read(key[:]) // it never fails
	sub.ID, sub.Created = strings.ToLower(rand.Text()), current.Services.Now().UTC().Truncate(time.Millisecond)
	created := Created{ID: sub.ID, Secret: "whsec_" + base64.StdEncoding.EncodeToString(key[:])}
	sub.roles, sub.claims = rules.NewRoles(sub.Roles...), known
	return created, unavailable(s.put(sub.ID, &stored{subscriptionFormat, sub, created.Secret, known.JSON()}))
}

func unavailable(err error) error {
	if err == nil {
		return nil
	}
	return problem.Unavailable.New("the store of subscriptions cannot be used now; the log has the cause").Because(err)
}

// Unsubscribe removes a subscription and its waiting events.
func (s *Service) Unsubscribe(owner Owner, id string) error {
	if sub := s.directory().byID[id]; sub == nil || !owner.manages(sub) {
		return problem.NotFound.New("you have no such subscription")
	}
	return unavailable(s.put(id, nil))
}

// Listed is a subscription as its owner sees it.
type Listed struct {
	Subscription
	Status
}

// List returns the subscriptions that an owner manages, oldest first.
func (s *Service) List(owner Owner) []Listed {
	listed := []Listed{}
	for id, sub := range s.directory().byID {
		if !owner.manages(sub) {
			continue
		}
		entry := Listed{Subscription: sub.Subscription}
		for _, store := range s.stores {
			var part Status
			if data, err := store.Status(id); err == nil && json.Unmarshal(data, &part) == nil {
				entry.add(part)
			}
		}
		listed = append(listed, entry)
	}
	slices.SortFunc(listed, func(a, b Listed) int { return a.Created.Compare(b.Created) })
	return listed
}
