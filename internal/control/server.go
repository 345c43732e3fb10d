package control

import (
	"context"
	"net/http"

	"mcpttd/internal/api"
)

func serverRoutes(server api.Server) []route {
	status := func(ctx context.Context) (api.ServerStatus, error) {
		s, err := server.Status(ctx)
		s.Role, s.Listen, s.Warnings = api.RoleServer, orEmpty(s.Listen), orEmpty(s.Warnings)
		s.Users, s.Groups, s.Private, s.Alerts = orEmpty(s.Users), orEmpty(s.Groups), orEmpty(s.Private), orEmpty(s.Alerts)
		return s, err
	}
	reload := func(ctx context.Context, _ api.Command) error { return server.Reload(ctx) }
	routes := []route{
		{http.MethodGet, "/v1/status", answer(status)},
		{http.MethodGet, "/v1/events", streamEvents(server.Events)},
		{http.MethodPost, "/v1/reload", command(action{name: api.Reload}, reload)},
		{http.MethodGet, "/v1/metrics", metrics(server.Status, exposeServer)},
		{http.MethodGet, "/metrics", metrics(server.Status, exposeServer)},
	}
	for _, a := range serverActions {
		routes = append(routes, route{http.MethodPost, "/v1/" + string(a.name), command(a, server.Do)})
	}
	return routes
}

// exposeServer has no series for a user, since a roster may have thousands.
func exposeServer(e *exposition, s api.ServerStatus) {
	var calls float64
	for _, g := range s.Groups {
		calls += bit(g.InCall)
	}
	e.family("mcptt_server_info", "Which server this is.").sample(1, "version", s.Version, "domain", s.Domain)
	e.family("mcptt_server_warnings", "Faults that need attention.").sample(float64(len(s.Warnings)))
	e.family("mcptt_server_users", "Users in the roster.").sample(float64(len(s.Users)))
	e.family("mcptt_server_running_calls", "Group calls under way.").sample(calls)
	e.family("mcptt_server_private_calls", "Private calls that ring or are under way.").sample(float64(len(s.Private)))
	e.family("mcptt_server_standing_alerts", "Alerts that nobody has cancelled.").sample(float64(len(s.Alerts)))
	e.serverUsers(s.Users)

	perGroup := func(name, help string, count func(api.ServerGroup) int) {
		e.family("mcptt_server_group_"+name, help)
		for _, g := range s.Groups {
			e.sample(float64(count(g)), "group", string(g.ID))
		}
	}
	perGroup("affiliated_users", "Users who are affiliated to a group.", func(g api.ServerGroup) int { return len(g.Affiliated) })
	perGroup("participants", "Users in a group's call.", func(g api.ServerGroup) int { return len(g.Participants) })
	perGroup("queue_length", "Users who wait for the floor.", func(g api.ServerGroup) int { return len(g.Queue) })
	e.serverCounters(s.Counters)
}

func (e *exposition) serverUsers(users []api.ServerUser) {
	total := func(name, help string, count func(api.ServerUser) float64) {
		var sum float64
		for _, u := range users {
			sum += count(u)
		}
		e.family("mcptt_server_"+name, help).sample(sum)
	}
	total("registered_users", "Users who are logged in.", func(u api.ServerUser) float64 { return bit(u.Registered) })
	total("floor_protected_users", "Users whose floor control is encrypted.", func(u api.ServerUser) float64 { return bit(u.FloorProtected) })
	total("pre_established_sessions", "Sessions that stand ready for a call.", func(u api.ServerUser) float64 { return bit(u.PreEstablished) })
	total("active_aliases", "Aliases held, once for each holder.", func(u api.ServerUser) float64 { return float64(len(u.Aliases)) })
	total("waiting_texts", "Texts and reports not yet delivered, once for each recipient.", func(u api.ServerUser) float64 { return float64(u.WaitingTexts) })
}

func (e *exposition) serverCounters(c api.ServerCounters) {
	e.family("mcptt_server_logins_total", "Logins accepted.").sample(float64(c.Logins))
	e.family("mcptt_server_logins_refused_total", "Logins refused.").sample(float64(c.LoginsRefused))
	e.family("mcptt_server_calls_total", "Calls started.").sample(float64(c.Calls))
	e.family("mcptt_server_calls_refused_total", "Calls refused.").sample(float64(c.CallsRefused))
	e.family("mcptt_server_talk_bursts_total", "Talk bursts granted.").sample(float64(c.TalkBursts))
	e.family("mcptt_server_texts_total", "Texts accepted.").sample(float64(c.Texts))
	e.family("mcptt_server_alerts_total", "Alerts raised.").sample(float64(c.Alerts))
	e.family("mcptt_server_connections_refused_total", "Connections refused at a limit.").sample(float64(c.ConnectionsRefused))

	perProtocol := func(name, help string, count func(api.Traffic) uint64) {
		e.family("mcptt_server_messages_"+name+"_total", help)
		e.sample(float64(count(c.SIP)), "protocol", "sip")
		e.sample(float64(count(c.Floor)), "protocol", "floor")
		e.sample(float64(count(c.Voice)), "protocol", "voice")
	}
	perProtocol("received", "Messages and packets received.", func(t api.Traffic) uint64 { return t.Received })
	perProtocol("dropped", "Messages and packets received and dropped.", func(t api.Traffic) uint64 { return t.Dropped })
	perProtocol("sent", "Messages and packets sent.", func(t api.Traffic) uint64 { return t.Sent })
	perProtocol("send_failed", "Messages and packets that could not be sent.", func(t api.Traffic) uint64 { return t.SendFailed })
}
