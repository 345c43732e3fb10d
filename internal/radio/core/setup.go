package core

import (
	"time"

	"mcpttd/internal/api"
	"mcpttd/internal/config"
	"mcpttd/internal/radio/shortdata"
	"mcpttd/media"
	"mcpttd/media/keys"
	"mcpttd/monp"
)

// Setup is the configuration and what follows from it.
type Setup struct {
	Config *config.Config
	// CodecError says why the radio cannot speak a codec, or returns nil.
	CodecError func(media.Codec) error
	// PortError says why a session's ports cannot be opened, or returns nil. A
	// session with only its Group set stands for that group's own ports.
	PortError func(Session) error
	// Password and Token are those of the login at the server. The token is optional.
	Password, Token string
	// Keyrings has an entry for each protected group.
	Keyrings map[monp.GroupID]Keyring
}

// Keyring is what the core needs of a group's keys. Its owner protects the media.
type Keyring interface {
	shortdata.Sealer
	// Sending fails if no key is valid now.
	Sending() (keys.ID, error)
}

// Class returns how the network should treat the packets of a type of call.
func (s Setup) Class(t api.CallType) Class {
	dscp, priority := s.Config.Link.DSCP, s.Config.Link.Priority
	switch t {
	case api.Broadcast:
		return Class{dscp.Broadcast, priority.Broadcast}
	case api.Private:
		return Class{dscp.Private, priority.Private}
	case api.ImminentPeril:
		return Class{dscp.ImminentPeril, priority.ImminentPeril}
	case api.Emergency:
		return Class{dscp.Emergency, priority.Emergency}
	case api.EmergencyPrivate:
		return Class{dscp.EmergencyPrivate, priority.EmergencyPrivate}
	default:
		return Class{dscp.Basic, priority.Basic}
	}
}

// Format returns the format in which this radio offers a codec.
func (s Setup) Format(codec media.Codec) media.Format {
	f, audio := media.NewFormat(codec), s.Config.Audio
	switch codec {
	case media.AMRWB:
		f.OctetAlign = audio.OctetAlign
		f.MaxRedundancy = time.Duration(audio.Redundancy*audio.FramesPerPacket) * media.FrameTime
	case media.Opus:
		f.FEC = audio.FEC
	default:
	}
	return f
}

// Formats lists the configured codec's format, then those of the other codecs that this radio speaks.
func (s Setup) Formats() []media.Format {
	formats := []media.Format{s.Format(s.Config.Audio.Codec)}
	for _, codec := range [...]media.Codec{media.AMRWB, media.Opus, media.PCMU, media.PCMA} {
		if codec != s.Config.Audio.Codec && s.CodecError(codec) == nil {
			formats = append(formats, s.Format(codec))
		}
	}
	return formats
}
