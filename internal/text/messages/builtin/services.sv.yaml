# The wallet's pages about outside services, in Swedish. The translation was written by a language model.
services.own_words: "Med tjänstens egna ord:"
services.no_fields: Källan har inte angett fälten
services.reach: "En extern tjänst som får hämta uppgifter för detta kan få:"
services.transfers: Tjänster som får dina uppgifter
services.active: På
services.paused: Pausad
services.disabled: Stoppad tills vidare
services.may_fetch: "Får hämta {datasets}. Ändamål: {purpose}."
services.may_fetch_from: "Får hämta {datasets} från {source}. Ändamål: {purpose}."
services.to_be_sent: Du bad oss föra över dina uppgifter till tjänsten. Den har ännu inte hämtat alla.
services.once: Tjänsten får varje slag av uppgifter en gång.
services.since: Sedan {date}.
services.until: Detta upphör senast {date}.
services.objected: En invändning har stoppat överföringen.
services.may_not_end: Du kan inte avsluta överföringen här.
services.resume: Återuppta
services.pause: Pausa
services.withdraw: Sluta dela
services.lift: Återta invändningen
services.object: Invänd mot detta
services.connections: Anslutna tjänster
services.connections_hint: Varje tjänst känner dig genom ett eget slumpmässigt id. Om du kopplar från den upphör all delning till och från den.
services.needed: Anslutningen behövs för en överföring som inte grundar sig på ditt samtycke.
services.disconnect: Koppla från
services.openings: Tjänster som du kan dela med
services.can_send: Du kan få dina uppgifter överförda direkt till tjänsten.
services.choose_share: Välj vad du delar
services.choose_send: Välj vad som överförs
services.title: Dela dina uppgifter
services.share_with: Dela dina uppgifter med {service}
services.asks_to_connect: "{service} ber om att bli ansluten"
services.asks: "{service} ber om dina uppgifter"
services.obstacle: Detta kan inte delas
services.send_copy: För över en kopia av dina uppgifter
services.comes_from: Uppgifterna kommer från {source} och inte från oss.
services.gets_fields: Tjänsten får dessa fält ur dina uppgifter. Avmarkera det du inte vill dela.
services.special: Här ingår känsliga uppgifter. Genom att dela dem ger du ditt uttryckliga samtycke.
services.ongoing: Tjänsten kan hämta dem igen, även nyare uppgifter, tills du stoppar det eller ditt samtycke upphör.
services.consents: Genom att dela samtycker du till detta ändamål. Du kan pausa eller avsluta delningen här när som helst.
services.recipients: Uppgifter för detta ändamål delas också med {recipients}.
services.own_copy: Tjänsten ansvarar sedan för sin kopia. Vi behåller vår, och om vår raderas finns tjänstens kopia kvar.
services.only_id: Tjänsten får ett slumpmässigt id för dig som ingen annan tjänst har, men inga av dina uppgifter.
services.go_back: Gå tillbaka till {service}
services.share: Dela
services.connect: Anslut
services.say_no: Säg nej
services.cancel: Avbryt
services.now_shared: "{service} kan nu hämta dessa uppgifter."
services.now_paused: "{service} kan inte hämta dessa uppgifter förrän du återupptar delningen."
services.now_resumed: Du har avslutat pausen för {service}.
services.now_withdrawn: "{service} kan inte längre hämta dessa uppgifter."
services.now_disconnected: "{service} är frånkopplad."

error.not_voluntary: detta grundar sig inte på ditt samtycke, så du kan inte ändra det här
error.nothing_to_share: dina uppgifter är raderade, så det finns inget att dela
error.offer_changed: villkoren ändrades medan sidan var öppen; läs dem och välj igen
error.no_dataset: välj minst ett slag av uppgifter
error.ask_answered: begäran har redan besvarats; gå tillbaka till tjänsten och börja om
error.ask_expired: begäran har gått ut; gå tillbaka till tjänsten och börja om
error.ask_unsigned: begäran är inte signerad av en registrerad tjänst
error.share_restricted: inget delas medan behandlingen är begränsad eller uppgifterna väntar på radering
error.no_data_for_service: det finns inga uppgifter som {service} kan få
error.service_suspended: tjänsten {service} är avstängd
error.not_by_consent: detta ändamål grundar sig inte på ditt samtycke, så det finns inget att besluta om
error.ends_too_soon: tillståndet upphör innan det ges
