<?xml version="1.0" encoding="UTF-8"?>
<!-- A controlling function checks a radio's own cancel, accepts it and sends the receipt. -->
<scenario name="accept cancel">
  <recv request="OPTIONS" optional="true" next="probe"/>
  <recv request="MESSAGE">
    <action>
      <ereg search_in="msg" check_it="true" assign_to="seen"
            regexp="^MESSAGE sip:{{.Service}}@mc.example.org SIP/2.0"/>
      <ereg search_in="hdr" header="Via:" check_it="true" assign_to="seen" regexp="^ SIP/2.0/{{.Transport}} 127.0.0.1:[0-9]+;.*branch=z9hG4bK"/>
      <ereg search_in="hdr" header="From:" check_it="true" assign_to="seen" regexp="^ &lt;sip:iwf@lmr.example.org&gt;;tag=."/>
      <ereg search_in="hdr" header="P-Asserted-Identity:" check_it="true" assign_to="seen" regexp="^ &lt;sip:iwf@lmr.example.org&gt;$"/>
      <ereg search_in="hdr" header="P-Asserted-Service:" check_it="true" assign_to="seen" regexp="^ urn:urn-7:3gpp-service.ims.icsi.{{.Service}}$"/>
      <ereg search_in="hdr" header="Accept-Contact:" check_it="true" assign_to="seen" regexp="^ [*];[+]g.3gpp.icsi-ref=&quot;urn%3Aurn-7%3A3gpp-service.ims.icsi.{{.Service}}&quot;;require;explicit$"/>
      <ereg search_in="body" check_it="true" assign_to="seen"
            regexp="&lt;{{.Service}}info xmlns=&quot;urn:3gpp:ns:{{.Service}}Info:1.0&quot;&gt;&lt;{{.Service}}-Params&gt;"/>
      <ereg search_in="body" check_it="true" assign_to="seen"
            regexp="&lt;{{.Service}}-request-uri type=&quot;Normal&quot;&gt;&lt;{{.Service}}URI&gt;{{.Group}}&lt;/{{.Service}}URI&gt;&lt;/{{.Service}}-request-uri&gt;"/>
      <ereg search_in="body" check_it="true" assign_to="seen"
            regexp="&lt;{{.Service}}-calling-user-id type=&quot;Normal&quot;&gt;&lt;{{.Service}}URI&gt;sip:engine1@lmr.example.org&lt;/{{.Service}}URI&gt;&lt;/{{.Service}}-calling-user-id&gt;"/>
      <ereg search_in="body" check_it="true" assign_to="seen"
            regexp="&lt;alert-ind type=&quot;Normal&quot;&gt;&lt;{{.Service}}Boolean&gt;false&lt;/{{.Service}}Boolean&gt;&lt;/alert-ind&gt;"/>
      <ereg search_in="body" check_it="true" assign_to="seen,client"
            regexp="&lt;{{.Service}}-client-id type=&quot;Normal&quot;&gt;&lt;{{.Service}}String&gt;(urn:uuid:[-0-9a-f]{36})&lt;"/>
      <ereg search_in="hdr" header="Content-Type:" check_it="true" assign_to="seen" regexp="^ application/vnd.3gpp.{{.Service}}-info[+]xml$"/>
      <ereg search_in="body" check_it_inverse="true" assign_to="seen"
            regexp="originated-by|emergency-ind|location-info"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=[pid]-[call_number]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <!-- SIPp takes what follows /// for the call, so the receipt can have a Call-ID of its own. -->
  <send retrans="500"><![CDATA[
    MESSAGE sip:iwf@lmr.example.org SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <sip:{{.Service}}@mc.example.org>;tag=[pid]-[call_number]
    To: <sip:iwf@lmr.example.org>
    Call-ID: receipt///[call_id]
    CSeq: 1 MESSAGE
    Accept-Contact: *;+g.3gpp.{{.Service}};require;explicit
    Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.{{.Service}}";require;explicit
    P-Asserted-Identity: <sip:{{.Service}}@mc.example.org>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.{{.Service}}
    Content-Type: application/vnd.3gpp.{{.Service}}-info+xml
    Content-Length: [len]

    <?xml version="1.0" encoding="UTF-8"?>
    <{{.Service}}info xmlns="urn:3gpp:ns:{{.Service}}Info:1.0">
      <{{.Service}}-Params>
        <{{.Service}}-request-uri type="Normal"><{{.Service}}URI>sip:engine1@lmr.example.org</{{.Service}}URI></{{.Service}}-request-uri>
        <alert-ind type="Normal"><{{.Service}}Boolean>false</{{.Service}}Boolean></alert-ind>
        <{{.Service}}-client-id type="Normal"><{{.Service}}String>[$client]</{{.Service}}String></{{.Service}}-client-id>
        {{if eq .Service "mcdata"}}<anyExt><alert-ind-rcvd>true</alert-ind-rcvd></anyExt>
        {{- else}}<alert-ind-rcvd type="Normal"><{{.Service}}Boolean>true</{{.Service}}Boolean></alert-ind-rcvd>{{end}}
      </{{.Service}}-Params>
    </{{.Service}}info>
  ]]></send>
  <recv response="200"/>
  <nop next="end"><action><exec int_cmd="stop_gracefully"/></action></nop>

  <label id="probe"/>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=[pid]-[call_number]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <label id="end"/>
</scenario>
