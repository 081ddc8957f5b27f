<?xml version="1.0" encoding="UTF-8"?>
<!-- A controlling function grants a radio's emergency call. An MC user raises an alert in it.
     The radio then ends the group's emergency, and hangs up. -->
<scenario name="accept call">
  <recv request="OPTIONS" optional="true" next="probe"/>
  <recv request="INVITE" rrs="true">
    <action>
      <ereg search_in="msg" check_it="true" assign_to="seen"
            regexp="^INVITE sip:{{.Service}}@mc.example.org SIP/2.0"/>
      <ereg search_in="hdr" header="From:" check_it="true" assign_to="gateway" regexp="^ &lt;sip:iwf@lmr.example.org&gt;;tag=.+$"/>
      <ereg search_in="hdr" header="P-Asserted-Service:" check_it="true" assign_to="seen" regexp="^ urn:urn-7:3gpp-service.ims.icsi.{{.Service}}$"/>
      <ereg search_in="hdr" header="Resource-Priority:" check_it="true" assign_to="seen" regexp="^ mcpttp.15$"/>
      <ereg search_in="hdr" header="Supported:" check_it="true" assign_to="seen" regexp="^ timer$"/>
      <ereg search_in="hdr" header="Session-Expires:" check_it="true" assign_to="seen" regexp="^ 1800$"/>
      <ereg search_in="msg" check_it="true" assign_to="seen"
            regexp="Accept-Contact: [*];[+]g.3gpp.{{.Service}};require;explicit"/>
      <ereg search_in="msg" check_it="true" assign_to="seen"
            regexp="Contact: &lt;sip:iwf@127.0.0.1:[0-9]+;transport=(tcp|udp)&gt;;[+]g.3gpp.{{.Service}};[+]g.3gpp.icsi-ref=&quot;urn%3Aurn-7%3A3gpp-service.ims.icsi.{{.Service}}&quot;"/>
      <ereg search_in="body" check_it="true" assign_to="seen"
            regexp="o=lmrsim 1 1 IN IP4 127.0.0.1.*m=audio 40000 RTP/AVP 97"/>
      <ereg search_in="body" check_it="true" assign_to="seen"
            regexp="&lt;session-type&gt;prearranged&lt;/session-type&gt;&lt;{{.Service}}-request-uri type=&quot;Normal&quot;&gt;&lt;{{.Service}}URI&gt;{{.Group}}&lt;/{{.Service}}URI&gt;&lt;/{{.Service}}-request-uri&gt;"/>
      <ereg search_in="body" check_it="true" assign_to="seen"
            regexp="&lt;{{.Service}}-calling-user-id type=&quot;Normal&quot;&gt;&lt;{{.Service}}URI&gt;sip:engine1@lmr.example.org&lt;/{{.Service}}URI&gt;&lt;/{{.Service}}-calling-user-id&gt;"/>
      <ereg search_in="body" check_it="true" assign_to="seen"
            regexp="&lt;emergency-ind type=&quot;Normal&quot;&gt;&lt;{{.Service}}Boolean&gt;true&lt;/{{.Service}}Boolean&gt;&lt;/emergency-ind&gt;"/>
      <ereg search_in="body" check_it="true" assign_to="seen"
            regexp="&lt;alert-ind type=&quot;Normal&quot;&gt;&lt;{{.Service}}Boolean&gt;false&lt;/{{.Service}}Boolean&gt;&lt;/alert-ind&gt;"/>
      <ereg search_in="body" check_it="true" assign_to="seen"
            regexp="&lt;{{.Service}}String&gt;urn:uuid:[-0-9a-f]{36}&lt;"/>
      <ereg search_in="body" check_it_inverse="true" assign_to="seen"
            regexp="imminentperil-ind|location-info"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 100 Trying
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <send retrans="500"><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=[pid]-[call_number]
    [last_Call-ID:]
    [last_CSeq:]
    Record-Route: <sip:core.mc.example.org;lr>
    Contact: <sip:session-7@[local_ip]:[local_port];transport=[transport]>;+g.3gpp.{{.Service}};isfocus
    Require: timer
    Session-Expires: 1800;refresher=uas
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=sipp 1 1 IN IP4 127.0.0.1
    s=-
    c=IN IP4 127.0.0.1
    t=0 0
    m=audio 52012 RTP/AVP 97
    a=rtpmap:97 AMR-WB/16000
  ]]></send>
  <recv request="ACK">
    <action>
      <ereg search_in="msg" check_it="true" assign_to="seen"
            regexp="^ACK sip:session-7@127.0.0.1:[0-9]+;transport={{.Transport}} SIP/2.0"/>
      <ereg search_in="hdr" header="CSeq:" check_it="true" assign_to="seen" regexp="^ 1 ACK$"/>
      <ereg search_in="hdr" header="Route:" check_it="true" assign_to="seen" regexp="^ &lt;sip:core.mc.example.org;lr&gt;$"/>
    </action>
  </recv>

  <send retrans="500"><![CDATA[
    INVITE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <sip:{{.Service}}@mc.example.org>;tag=[pid]-[call_number]
    To:[$gateway]
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Contact: <sip:session-7@[local_ip]:[local_port];transport=[transport]>;+g.3gpp.{{.Service}};isfocus
    Supported: timer
    Session-Expires: 1800;refresher=uac
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/sdp

    v=0
    o=sipp 1 1 IN IP4 127.0.0.1
    s=-
    c=IN IP4 127.0.0.1
    t=0 0
    m=audio 52012 RTP/AVP 97
    a=rtpmap:97 AMR-WB/16000

    --part
    Content-Type: application/vnd.3gpp.{{.Service}}-info+xml

    <?xml version="1.0" encoding="UTF-8"?>
    <{{.Service}}info xmlns="urn:3gpp:ns:{{.Service}}Info:1.0">
      <{{.Service}}-Params>
        <session-type>prearranged</session-type>
        <{{.Service}}-request-uri type="Normal"><{{.Service}}URI>sip:engine1@lmr.example.org</{{.Service}}URI></{{.Service}}-request-uri>
        <{{.Service}}-calling-user-id type="Normal"><{{.Service}}URI>sip:medic7@mc.example.org</{{.Service}}URI></{{.Service}}-calling-user-id>
        <{{.Service}}-calling-group-id type="Normal"><{{.Service}}URI>{{.Group}}</{{.Service}}URI></{{.Service}}-calling-group-id>
        <emergency-ind type="Normal"><{{.Service}}Boolean>true</{{.Service}}Boolean></emergency-ind>
        <alert-ind type="Normal"><{{.Service}}Boolean>true</{{.Service}}Boolean></alert-ind>
      </{{.Service}}-Params>
    </{{.Service}}info>
    --part--
  ]]></send>
  <recv response="100"/>
  <recv response="200">
    <action>
      <ereg search_in="body" check_it="true" assign_to="seen"
            regexp="o=lmrsim 1 1 IN IP4 127.0.0.1.*m=audio 40000 RTP/AVP 97"/>
    </action>
  </recv>
  <send><![CDATA[
    ACK [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <sip:{{.Service}}@mc.example.org>;tag=[pid]-[call_number]
    To:[$gateway]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Content-Length: 0
  ]]></send>

  <recv request="INVITE">
    <action>
      <ereg search_in="msg" check_it="true" assign_to="seen"
            regexp="^INVITE sip:session-7@127.0.0.1:[0-9]+;transport={{.Transport}} SIP/2.0"/>
      <ereg search_in="hdr" header="CSeq:" check_it="true" assign_to="seen" regexp="^ 2 INVITE$"/>
      <ereg search_in="hdr" header="Route:" check_it="true" assign_to="seen" regexp="^ &lt;sip:core.mc.example.org;lr&gt;$"/>
      <ereg search_in="hdr" header="Resource-Priority:" check_it="true" assign_to="seen" regexp="^ mcpttp.0$"/>
      <ereg search_in="body" check_it="true" assign_to="seen"
            regexp="o=lmrsim 1 1 IN IP4 127.0.0.1.*m=audio 40000 RTP/AVP 97"/>
      <ereg search_in="body" check_it="true" assign_to="seen"
            regexp="&lt;emergency-ind type=&quot;Normal&quot;&gt;&lt;{{.Service}}Boolean&gt;false&lt;/{{.Service}}Boolean&gt;&lt;/emergency-ind&gt;"/>
      <ereg search_in="body" check_it_inverse="true" assign_to="seen"
            regexp="alert-ind"/>
    </action>
  </recv>
  <send retrans="500"><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:session-7@[local_ip]:[local_port];transport=[transport]>;+g.3gpp.{{.Service}};isfocus
    Require: timer
    Session-Expires: 1800;refresher=uas
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=sipp 1 1 IN IP4 127.0.0.1
    s=-
    c=IN IP4 127.0.0.1
    t=0 0
    m=audio 52012 RTP/AVP 97
    a=rtpmap:97 AMR-WB/16000
  ]]></send>
  <recv request="ACK">
    <action>
      <ereg search_in="msg" check_it="true" assign_to="seen"
            regexp="^ACK sip:session-7@127.0.0.1:[0-9]+;transport={{.Transport}} SIP/2.0"/>
      <ereg search_in="hdr" header="CSeq:" check_it="true" assign_to="seen" regexp="^ 2 ACK$"/>
      <ereg search_in="hdr" header="Route:" check_it="true" assign_to="seen" regexp="^ &lt;sip:core.mc.example.org;lr&gt;$"/>
    </action>
  </recv>

  <recv request="BYE">
    <action>
      <ereg search_in="msg" check_it="true" assign_to="seen"
            regexp="^BYE sip:session-7@127.0.0.1:[0-9]+;transport={{.Transport}} SIP/2.0"/>
      <ereg search_in="hdr" header="CSeq:" check_it="true" assign_to="seen" regexp="^ 3 BYE$"/>
      <ereg search_in="hdr" header="Route:" check_it="true" assign_to="seen" regexp="^ &lt;sip:core.mc.example.org;lr&gt;$"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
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
