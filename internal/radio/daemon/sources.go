package daemon

import (
	"mcpttd/internal/api"
	"mcpttd/monp"
)

// The sources of warnings that are raised and cleared in different places.
var (
	sourceLink        = source{code: api.WarnLinkDown}
	sourceUnicast     = source{api.WarnPortTaken, "link"}
	sourcePosition    = source{code: api.WarnPosition}
	sourcePrivateKey  = source{code: api.WarnPrivateKey}
	sourceErased      = source{api.WarnKeyInvalid, "erased"}
	sourceRecorder    = source{api.WarnStorage, "recorder"}
	sourceReload      = source{code: api.WarnReload}
	sourceMetrics     = source{code: api.WarnMetrics}
	sourceVOX         = source{api.WarnPanel, "vox"}
	sourceReversePath = source{code: api.WarnReversePath}
	sourceSending     = source{api.WarnSendFailed, "voice"}
)

func sourceGroup(id monp.GroupID) source { return source{api.WarnPortTaken, "group " + string(id)} }

// sourceMedia is one for each group, and one for all private calls.
func sourceMedia(id monp.GroupID) source { return source{api.WarnPortTaken, "media " + string(id)} }
