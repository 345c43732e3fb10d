{{define "acknowledge refusal"}}
  <send><![CDATA[
    ACK sip:mcptt@example.org SIP/2.0
    {{template "via"}}
    Max-Forwards: 70
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    CSeq: [cseq] ACK
    Content-Length: 0
  ]]></send>
{{end -}}

{{/* A call that must be refused, from a list of the group, the session type, the user it claims, the status and the warning. */ -}}
{{define "refused"}}
  {{template "invite" list (index . 0) (index . 1) (index . 2) "[authentication]"}}
  <recv response="{{index . 3}}">
    <action><ereg regexp="399 [^ ]+ .{{index . 4}} " search_in="hdr" header="Warning:" check_it="true" assign_to="match"/></action>
  </recv>
  {{template "acknowledge refusal"}}
{{end -}}

<?xml version="1.0"?>
<scenario name="A client is refused">
  <!-- It is not alice because it says so, or by a guess, or by its own password. -->
  {{template "invite" list "crew" "prearranged" "alice" "Supported: timer"}}
  <recv response="401" auth="true"/>
  {{template "acknowledge refusal"}}
  {{template "register" list "alice" "600" "[authentication username=alice password=guess]"}}
  <recv response="401" auth="true"/>
  {{template "register" list "alice" "600" "[authentication]"}}
  <recv response="403"/>

  <!-- A password is not enough without a registration. -->
  {{template "refused" list "crew" "prearranged" "[service]" "404" "141"}}

  {{template "log in"}}
  {{template "affiliate" list "crew" "council" "officers"}}

  {{template "refused" list "council"  "prearranged" "[service]" "480" "112"}}
  {{template "refused" list "nowhere"  "prearranged" "[service]" "404" "113"}}
  {{template "refused" list "closed"   "prearranged" "[service]" "403" "115"}}
  {{template "refused" list "officers" "prearranged" "[service]" "403" "116"}}
  {{template "refused" list "crew"     "chat"        "[service]" "404" "117"}}
  {{template "refused" list "lounge"   "prearranged" "[service]" "404" "118"}}
  {{template "refused" list "crew"     "prearranged" "[service]" "403" "119"}}
  {{template "refused" list "medics"   "prearranged" "[service]" "403" "120"}}

  <!-- Alice's name does not bring her rights. -->
  {{template "refused" list "officers" "prearranged" "alice" "403" "116"}}
  {{template "refused" list "crew"     "prearranged" "alice" "403" "119"}}
</scenario>
