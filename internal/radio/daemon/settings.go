package daemon

import (
	"crypto/x509"
	"slices"
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/onnet/sipnet"
	"mcpttd/internal/radio/panel"
	"mcpttd/media/codec"
	"mcpttd/media/keys"
	"mcpttd/monp"
)

// settings is a configuration with the files that it names.
type settings struct {
	path      string
	cfg       *config.Config
	groupKeys map[monp.GroupID]keys.Group
	identity  *keys.Identity
	password  string
	token     string
	roots     *x509.CertPool // nil for the system's
	expiries  []expiry
	erasures  int64        // how many had ended before the files were read
	result    reloadResult // of the reload that read them
}

// Check finds every mistake that would keep the radio from starting, without
// touching a device or the network. It also returns the warnings that the radio would start with.
func Check(path string) (cfg *config.Config, warnings []api.Warning, err error) {
	s, err := load(path)
	if err != nil {
		return nil, nil, err
	}
	for _, f := range s.warnings(time.Now()) {
		warnings = append(warnings, api.NewWarning(f.id.code, f.text))
	}
	return s.cfg, warnings, nil
}

func load(path string) (*settings, error) {
	cfg, err := config.Load(path)
	if err != nil {
		return nil, err
	}
	s := &settings{path: path, cfg: cfg, groupKeys: map[monp.GroupID]keys.Group{}}
	mistakes := slices.Concat(s.readKeys(), s.readLogin(), panelMistakes(cfg))
	if err := codec.Available(cfg.Audio.Codec); err != nil {
		mistakes = append(mistakes, cfg.Mistake(&cfg.Audio.Codec, `%v; or set it to "opus", which needs no library`, err))
	}
	s.noteExpiries(time.Now())
	return s, mistakes.Err()
}

func (s *settings) readKeys() (mistakes config.Mistakes) {
	cfg := s.cfg
	for i, g := range cfg.Groups {
		if g.Keys == "" {
			continue
		}
		var err error
		if s.groupKeys[g.ID], err = keys.Load[keys.Group](g.Keys); err != nil {
			mistakes = append(mistakes, cfg.Mistake(&cfg.Groups[i].Keys, "%v", err))
		}
	}
	if cfg.Security.Identity == "" {
		return mistakes
	}
	var err error
	if s.identity, err = keys.Load[*keys.Identity](cfg.Security.Identity); err != nil {
		return append(mistakes, cfg.Mistake(&cfg.Security.Identity, "%v", err))
	}
	if monp.UserID(s.identity.User) != cfg.User.ID {
		return append(mistakes, cfg.Mistake(&cfg.Security.Identity,
			"it was issued to %q; have one issued to %q", s.identity.User, cfg.User.ID))
	}
	return mistakes
}

func (s *settings) readLogin() (mistakes config.Mistakes) {
	n := &s.cfg.Network
	var err error
	if s.password = n.Password; n.PasswordFile != "" {
		if s.password, err = readSecret(n.PasswordFile, "password"); err != nil {
			mistakes = append(mistakes, s.cfg.Mistake(&n.PasswordFile, "%v", err))
		}
	}
	if s.token = n.Token; n.TokenFile != "" {
		if s.token, err = readSecret(n.TokenFile, "token"); err != nil {
			mistakes = append(mistakes, s.cfg.Mistake(&n.TokenFile, "%v", err))
		}
	}
	if s.roots, err = sipnet.LoadRoots(n.CA); err != nil {
		mistakes = append(mistakes, s.cfg.Mistake(&n.CA, "%v", err))
	}
	return mistakes
}

func (s *settings) keyFiles() (files []string) {
	for _, g := range s.cfg.Groups {
		if g.Keys != "" {
			files = append(files, g.Keys)
		}
	}
	if s.cfg.Security.Identity != "" {
		files = append(files, s.cfg.Security.Identity)
	}
	return files
}

func panelMistakes(cfg *config.Config) (mistakes config.Mistakes) {
	for _, m := range panel.Check(cfg) {
		var entry *config.Driver // a setting that every entry has, which stands for its table
		switch m.Table {
		case panel.Inputs:
			entry = &cfg.Inputs[m.Index].Driver
		case panel.Selectors:
			entry = &cfg.Selectors[m.Index].Driver
		case panel.Outputs:
			entry = &cfg.Outputs[m.Index].Driver
		}
		mistake := cfg.Mistake(entry, "%v", m.Err)
		mistake.Key = string(m.Table) + "." + m.Key
		mistakes = append(mistakes, mistake)
	}
	return mistakes
}

// needsRestart reports whether next makes this another radio, or puts it on another link.
func (s *settings) needsRestart(next *settings) bool {
	a, b := s.cfg, next.cfg
	return a.User.ID != b.User.ID || a.Storage != b.Storage || a.Link.Dialect != b.Link.Dialect ||
		a.Link.Interface != b.Link.Interface || a.Link.Address != b.Link.Address || a.Link.Port != b.Link.Port
}
