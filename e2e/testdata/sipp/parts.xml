{{/* The scenarios are Go templates, and these are the parts that they share. [service] is the user's name. */}}

{{/* An ACK to a refusal has its INVITE's branch. SIPp ignores a Call-ID up to "///", so one run can have several. */}}
{{define "via"}}Via: SIP/2.0/[transport] [local_ip]:[local_port];rport;branch=z9hG4bK-[pid]-[cseq]{{end}}
{{define "call" -}}
    Max-Forwards: 70
    Call-ID: {{.}}///[call_id]
    Contact: <sip:[service]@[local_ip]:[local_port];transport=[transport]>;+g.3gpp.mcptt
{{- end}}
{{define "to the service" -}}
    From: <sip:[service]@example.org>;tag=[pid]
    To: <sip:mcptt@example.org>
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
{{- end}}
{{define "feature tags" -}}
    Accept-Contact: *;+g.3gpp.mcptt;require;explicit
    Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit
{{- end}}
{{define "client id"}}urn:uuid:5b1f0c52-7a3e-4d19-9c60-2e8d41a7b003{{end}}

{{define "echo" -}}
    [last_Via:]
    [last_From:]
    [last_Call-ID:]
    [last_CSeq:]
{{- end}}

{{define "ok"}}
  <send><![CDATA[
    SIP/2.0 200 OK
    {{template "echo"}}
    [last_To:]
    Content-Length: 0
  ]]></send>
{{end}}

{{/* The start of an SDP. The test listens at its ports. */}}
{{define "sdp" -}}
    v=0
    o=- 1 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [local_ip]
    t=0 0
{{- end}}
{{define "pcmu" -}}
    {{template "sdp"}}
    m=audio 4000 RTP/AVP 0
    i=speech
    m=application 4002 udp MCPTT
    a=fmtp:MCPTT mc_queueing;mc_priority=5
{{- end}}

{{/* A REGISTER, from a list of the user whose address it is for, Expires, and its last header. */}}
{{define "register"}}
  <send><![CDATA[
    REGISTER sip:example.org SIP/2.0
    {{template "via"}}
    {{template "call" "register"}}
    From: <sip:{{index . 0}}@example.org>;tag=[pid]
    To: <sip:{{index . 0}}@example.org>
    CSeq: [cseq] REGISTER
    Expires: {{index . 1}}
    {{index . 2}}
    Content-Length: 0
  ]]></send>
{{end}}

{{define "own info" -}}
    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
    <mcptt-request-uri type="Normal"><mcpttURI>sip:[service]@example.org</mcpttURI></mcptt-request-uri>
    <mcptt-client-id type="Normal"><mcpttString>{{template "client id"}}</mcpttString></mcptt-client-id>
    </mcptt-Params></mcpttinfo>
{{- end}}

{{/* Registration and service authorisation (TS 24.379 7.2). */}}
{{define "log in"}}
  {{template "register" list "[service]" "600" "Supported: path"}}
  <recv response="401" auth="true"/>
  {{template "register" list "[service]" "600" "[authentication]"}}
  <recv response="200"/>

  <send><![CDATA[
    PUBLISH sip:mcptt@example.org SIP/2.0
    {{template "via"}}
    {{template "call" "settings"}}
    {{template "to the service"}}
    CSeq: [cseq] PUBLISH
    [authentication]
    Event: poc-settings
    Expires: 4294967295
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.mcptt-info+xml

    {{template "own info"}}
    --part
    Content-Type: application/poc-settings+xml

    <poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings"><entity id="{{template "client id"}}">
    <am-settings><answer-mode>automatic</answer-mode></am-settings>
    </entity></poc-settings>
    --part--
  ]]></send>
  <recv response="200">
    <action><ereg regexp=".+" search_in="hdr" header="SIP-ETag:" check_it="true" assign_to="match"/></action>
  </recv>
  <Reference variables="match"/>
{{end}}

{{/* Affiliation to a list of groups (TS 24.379 9.2.1.2). */}}
{{define "affiliate"}}
  <send><![CDATA[
    PUBLISH sip:mcptt@example.org SIP/2.0
    {{template "via"}}
    {{template "call" "affiliation"}}
    {{template "to the service"}}
    CSeq: [cseq] PUBLISH
    [authentication]
    Event: presence
    Expires: 4294967295
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.mcptt-info+xml

    {{template "own info"}}
    --part
    Content-Type: application/pidf+xml

    <presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:m="urn:3gpp:ns:mcpttPresInfo:1.0" entity="sip:[service]@example.org">
    <tuple id="{{template "client id"}}"><status>
    {{range .}}<m:affiliation group="sip:{{.}}@example.org"/>{{end}}
    </status></tuple><m:p-id>first</m:p-id></presence>
    --part--
  ]]></send>
  <recv response="200"/>
{{end}}

{{/* An INVITE, from a list of the group, the session type, the user whom it claims to be from, and its last header. */}}
{{define "invite"}}
  <send><![CDATA[
    INVITE sip:mcptt@example.org SIP/2.0
    {{template "via"}}
    {{template "call" "call-[cseq]"}}
    From: <sip:{{index . 2}}@example.org>;tag=[pid]
    To: <sip:mcptt@example.org>
    P-Asserted-Identity: <sip:{{index . 2}}@example.org>
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
    CSeq: [cseq] INVITE
    {{template "feature tags"}}
    {{index . 3}}
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/sdp

    {{template "pcmu"}}

    --part
    Content-Type: application/vnd.3gpp.mcptt-info+xml

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
    <session-type>{{index . 1}}</session-type>
    <mcptt-request-uri type="Normal"><mcpttURI>sip:{{index . 0}}@example.org</mcpttURI></mcptt-request-uri>
    <mcptt-calling-user-id type="Normal"><mcpttURI>sip:{{index . 2}}@example.org</mcpttURI></mcptt-calling-user-id>
    <mcptt-client-id type="Normal"><mcpttString>{{template "client id"}}</mcpttString></mcptt-client-id>
    </mcptt-Params></mcpttinfo>
    --part--
  ]]></send>
  <recv response="100" optional="true"/>
{{end}}
