package server

import (
	"slices"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/server/access"
	"heavymeta.art/hvym/internal/store"
)

// accessControl is the access rules, with what a reload needs to build their policy again.
type accessControl struct {
	rules  *access.Rules
	config AccessConfig
	self   identity.Address
}

func newAccessControl(c AccessConfig, self identity.Address, policy access.Policy, state store.Store) *accessControl {
	c.Open = policy.Open
	return &accessControl{access.NewRules(state, policy), c, self}
}

// loadPolicy reads the file of allowed keys. A relay that serves only its own machine admits any key.
func loadPolicy(c AccessConfig, self identity.Address, localOnly bool) (_ access.Policy, err error) {
	var listed []identity.Address
	if c.AllowFile != "" {
		if listed, err = access.ReadFile(c.AllowFile); err != nil {
			return access.Policy{}, err
		}
	}
	return access.Policy{
		Open:   c.Open || localOnly,
		Allow:  access.NewList(slices.Concat(c.Allow, listed)...),
		Admins: access.NewList(append(slices.Clone(c.Admins), self)...),
	}, nil
}

// ReloadAccess replaces the lists of allowed keys and admins, rereads Access.AllowFile, and ends the
// links of keys that are no longer admitted. It returns how many keys are listed. After an error nothing has changed.
func (s *Server) ReloadAccess(allow, admins []identity.Address) (keys int, err error) {
	c := s.access.config
	c.Allow, c.Admins = allow, admins
	policy, err := loadPolicy(c, s.access.self, false)
	if err != nil {
		return 0, err
	}
	s.access.rules.SetPolicy(policy)
	s.relay.Recheck()
	return len(policy.Allow), nil
}
