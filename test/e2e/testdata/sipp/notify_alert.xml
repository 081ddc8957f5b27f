<?xml version="1.0" encoding="UTF-8"?>
<!-- A controlling function tells the gateway of an MC user's alert, raised in Sydney. -->
<scenario name="notify alert">
  <send retrans="500"><![CDATA[
    MESSAGE sip:iwf@lmr.example.org SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <sip:{{.Service}}@mc.example.org>;tag=[pid]-[call_number]
    To: <sip:iwf@lmr.example.org>
    Call-ID: [call_id]
    CSeq: 1 MESSAGE
    Accept-Contact: *;+g.3gpp.{{.Service}};require;explicit
    Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.{{.Service}}";require;explicit
    P-Asserted-Identity: <sip:{{.Service}}@mc.example.org>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.{{.Service}}
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/vnd.3gpp.{{.Service}}-info+xml

    <?xml version="1.0" encoding="UTF-8"?>
    <{{.Service}}info xmlns="urn:3gpp:ns:{{.Service}}Info:1.0">
      <{{.Service}}-Params>
        <{{.Service}}-request-uri type="Normal"><{{.Service}}URI>sip:iwf@lmr.example.org</{{.Service}}URI></{{.Service}}-request-uri>
        <{{.Service}}-calling-user-id type="Normal"><{{.Service}}URI>sip:medic7@mc.example.org</{{.Service}}URI></{{.Service}}-calling-user-id>
        <{{.Service}}-calling-group-id type="Normal"><{{.Service}}URI>{{.Group}}</{{.Service}}URI></{{.Service}}-calling-group-id>
        <alert-ind type="Normal"><{{.Service}}Boolean>true</{{.Service}}Boolean></alert-ind>
        {{if eq .Service "mcdata"}}<anyExt><mc-org>EMS</mc-org></anyExt>{{else}}<mc-org>EMS</mc-org>{{end}}
      </{{.Service}}-Params>
    </{{.Service}}info>
    --part
    Content-Type: application/vnd.3gpp.{{.Service}}-location-info+xml

    <?xml version="1.0" encoding="UTF-8"?>
    <location-info xmlns="urn:3gpp:ns:{{.Service}}LocationInfo:1.0">
      <Report ReportType="Emergency"><CurrentLocation><CurrentCoordinate>
        <longitude type="Normal"><threebytes>7047143</threebytes></longitude>
        <latitude type="Normal"><threebytes>11544290</threebytes></latitude>
      </CurrentCoordinate></CurrentLocation></Report>
    </location-info>
    --part--
  ]]></send>
  <recv response="200"/>
</scenario>
