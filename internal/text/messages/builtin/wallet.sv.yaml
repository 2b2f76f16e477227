# The wallet in Swedish. The translation is model-written: a language model wrote it, and no translator has checked it.

language.name: Svenska

format.months: januari, februari, mars, april, maj, juni, juli, augusti, september, oktober, november, december
format.date: "{day} {month} {year}"
format.time: "{date} kl. {hour}.{minute} UTC"
format.instant: "{date} kl. {hour}.{minute}.{second} UTC"
format.thousands: "\u00a0"
format.true: Ja
format.false: Nej

page.brand: Dina uppgifter
page.error: "Fel:"
page.skip: Gå till innehållet
page.navigation: Huvudmeny
page.languages: Språk
page.sign_out: Logga ut
page.questions: "Frågor? Kontakta {contact}:"
page.privacy_notice: Läs vår dataskyddsbeskrivning
page.complain: Du kan också klaga hos din dataskyddsmyndighet.
page.start: Gå till startsidan

signin.title: Logga in
signin.heading: Se och hantera dina uppgifter
signin.lead: Se vilka uppgifter vi har om dig och vem som har sett dem, ändra dina samtycken, hämta en kopia eller be oss radera dem.
signin.with: Logga in med {provider}
signin.none: Inloggning är inte i bruk här. Kontakta oss för att använda dina rättigheter.
signin.ended: Din session har gått ut, så inget ändrades. Logga in och försök igen.
signin.signed_out: Du är utloggad.

stronger.title: Starkare identifiering behövs
stronger.lead: För detta måste vi vara säkrare på vem du är. Du kan alltid säga nej utan det.
stronger.link: Identifiera dig starkare
stronger.too_weak: Du är inloggad, men identifieringen var inte tillräckligt stark för detta.

choices.title: Dina val
choices.lead: Det här använder vi dina uppgifter till. När det är du som bestämmer kan du ändra dig när som helst.
choices.yours: Du bestämmer
choices.on: På
choices.off: Av
choices.uses: "Använder: {types}."
choices.shared: Delas med {recipients}.
choices.would_share: Om du samtycker delas uppgifterna med {recipients}.
choices.sensitive: "Här ingår känsliga uppgifter: {types}."
choices.give: Ge samtycke
choices.give_explicit: Ge uttryckligt samtycke
choices.withdraw: Återkalla samtycket
choices.none: Inget av det vi gör bygger på ditt samtycke.
choices.see_data: Se dina uppgifter
choices.needed: Utan att be om samtycke
choices.stopped: Stoppad
choices.objected: Du invände den {date}.
choices.someone_objected: Någon invände den {date} med uppgifter som du delar med andra.
choices.object: Invänd mot detta
choices.take_back: Ta tillbaka invändningen
choices.stop_all: Stoppa all användning tills vidare
choices.restriction: Du kan begränsa behandlingen av dina uppgifter. Då sparar vi dem men använder dem inte förrän du häver begränsningen. Under tiden kan vi kanske inte betjäna dig.
choices.restrict: Begränsa mina uppgifter
choices.lift: Häv begränsningen

consent.given: Du samtyckte den {date}.
consent.given_until: Du samtyckte den {date}, till den {until}.
consent.none: Du har inte samtyckt till detta.
consent.outdated: Villkoren har ändrats sedan du samtyckte.
consent.denied: Nekat den {date}.
consent.paused: Pausat den {date}.
consent.withdrawn: Återkallat den {date}.
consent.expired: Gick ut den {date}.
consent.partly_used: Engångssamtycke, delvis använt.
consent.inactive: Gäller inte sedan den {date}.

basis.consent: Bara om du samtycker.
basis.contract: Vi behöver detta för att fullgöra vårt avtal med dig.
basis.legal_obligation: Lagen kräver detta av oss.
basis.vital_interests: Detta skyddar någons liv.
basis.public_task: Detta hör till vårt offentliga uppdrag. Du kan invända mot det.
basis.legitimate_interests: Vi har ett berättigat intresse av detta. Du kan invända mot det.

done.given: Ditt samtycke är registrerat. Du kan återkalla det här när som helst.
done.withdrawn: Ditt samtycke är återkallat, och det gäller genast.
done.terms_changed: Villkoren ändrades medan sidan var öppen. Läs dem och välj på nytt.
done.objected: Din invändning är registrerad. Vi har slutat använda dina uppgifter till detta.
done.restricted: Dina uppgifter är begränsade. Vi sparar dem men använder dem inte.
done.taken_back: Du har tagit tillbaka din invändning.
done.lifted: Du har hävt din begränsning.
done.nothing: Inget ändrades. Kontakta oss om sidan fortfarande visar ett stopp som du inte har bett om.
done.requested: Vi har fått din begäran och svarar senast den {date}.

state.erased: Dina uppgifter har raderats. Vi sparar bara en kodad markering som hindrar att de samlas in igen, och det som lagen kräver att vi sparar.
state.unconfirmed: Vi använder inte längre dina uppgifter. De raderas när ett dataskyddsombud har bekräftat det. Kontakta oss innan dess om det är ett misstag.
state.scheduled: Vi använder inte längre dina uppgifter. De raderas den {time}. Kontakta oss innan dess om det är ett misstag.
state.restricted: Dina uppgifter är begränsade. Vi sparar dem men använder dem inte, oavsett vad du annars har valt.

data.title: Dina uppgifter
data.lead: De uppgifter vi har om dig just nu.
data.records.one: "{count} post"
data.records.other: den senaste av {count} poster
data.earlier: Visa tidigare poster
data.latest: Det här är de {count} senaste. Kopian innehåller alla.
data.copy: Hämta en kopia
data.zip: En ZIP-fil med en sida att läsa på engelska, och filer som andra tjänster kan importera.
data.download_all: Ladda ner allt
data.download_given: Ladda ner det du har gett oss
data.not_shown: Visas inte
data.withheld: Det vi eventuellt har i {datasets} saknas här och i din kopia tills du identifierar dig starkare.
data.none: Vi har inga uppgifter under kontot du loggade in med. Om du har använt en annan adress hos oss, logga in med den.

keep.heading: "Så länge sparar vi uppgifterna:"
keep.until_erased: Tills de raderas; ingen tid är bestämd
keep.after_activity: "{period} efter den senaste aktiviteten"
keep.after_use: "{period} efter att varje uppgift senast användes"
keep.either: "{first}, eller {second}"
keep.sealed: "{types}: sparas förseglat i {period} efter en radering ({reason})"
keep.days.one: "{count} dag"
keep.days.other: "{count} dagar"
keep.months.one: "{count} månad"
keep.months.other: "{count} månader"
keep.years.one: "{count} år"
keep.years.other: "{count} år"

history.tab: Vem har sett dem
history.title: Vem har sett dina uppgifter
history.lead: Varje gång någon fick se dina uppgifter, eller bad om det och nekades.
history.who: Vem
history.why: Varför
history.outcome: Resultat
history.refused: Nekat
history.shown: Visat
history.values.one: "{count} av dina uppgifter"
history.values.other: "{count} av dina uppgifter"
history.none: Ingen har fått se dina uppgifter. Du kan kontrollera igen när som helst.
history.earlier: Tidigare
history.staff: Vår personal
history.you: Du
history.link: Någon som har länken
history.copy: En kopia av dina uppgifter
history.lookup: Uppslagning av uppgifter
history.done: Utfört

erasure.title: Radera dina uppgifter
erasure.lead: Du kan be oss att glömma dig.
erasure.before: Innan du begär det
erasure.officer: Ett dataskyddsombud granskar din begäran och svarar inom en månad.
erasure.final: En radering kan inte ångras.
erasure.copy_first: Hämta först en kopia om du vill ha en.
erasure.law: Det som lagen kräver att vi sparar förblir förseglat så länge det måste.
erasure.confirm: Jag vill att mina uppgifter raderas
erasure.ask: Begär radering

request.heading: Dina begäranden
request.received: Mottagen den {date}.
request.due: Vi svarar senast den {date}.
request.ask_why: Kontakta oss för att få veta varför den avslogs.
request.open: Pågår
request.scheduled: Schemalagd
request.completed: Slutförd
request.refused: Avslagen
request.access: Tillgång
request.portability: Dataportabilitet
request.erasure: Radering
request.rectification: Rättelse
request.restriction: Begränsning
request.objection: Invändning

shared.title: Vi kan inte avgöra vilka uppgifter som är dina
shared.why: I våra register har flera personer samma {identifier} som du loggade in med. För att skydda er alla visar vi inga uppgifter här.
shared.contact: Kontakta oss, så bekräftar vi vem du är på ett annat sätt.
shared.say_no: Du kan ändå säga nej
shared.applies: Det gäller genast alla som har samma {identifier}, och inget raderas. Kontakta oss för att ta tillbaka det.
shared.every_use: All användning
shared.restriction: Vi sparar uppgifterna men använder dem inte. Under tiden kan vi kanske inte betjäna någon av er.
shared.restrict: Begränsa uppgifterna

failure.invalid: Det gick inte
failure.invalid_advice: Gå tillbaka, rätta till det och försök igen.
failure.signed_out: Du är inte inloggad
failure.signed_out_advice: Logga in igen.
failure.forbidden: Inte tillåtet
failure.forbidden_advice: Avslaget har loggats. Be en administratör om rättigheten om du behöver den.
failure.refused_advice: Avslaget har loggats. Kontakta oss om du tror att det är ett misstag.
failure.not_found: Hittades inte
failure.not_found_advice: Kontrollera adressen eller börja om från startsidan.
failure.conflict: Det går inte att göra nu
failure.conflict_advice: Gå tillbaka och ladda om sidan för att se läget.
failure.large: För stort
failure.large_advice: Dela upp listan och skicka den i delar.
failure.busy: Ett ögonblick
failure.busy_advice: Vänta lite och ladda sedan om sidan.
failure.unknown: Något gick fel
failure.unknown_advice: Försök igen om en stund. Om felet kvarstår, meddela den som driver tjänsten.
failure.forged_advice: Inget ändrades. Öppna sidan igen och skicka formuläret därifrån.
failure.general: Vi kunde inte göra detta. Kontakta oss om du behöver hjälp.

error.forged: formuläret kom inte från en sida i den här sessionen
error.too_many: för många förfrågningar på kort tid
error.too_large: formuläret är större än {size}
error.no_such: "detta hittades inte: {thing}"
error.server: servern kunde inte göra detta nu; orsaken står i dess logg
error.provider: identifieringstjänsten är inte tillgänglig
error.signin_again: inloggningen slutfördes inte; börja om
error.unconfirmed: ditt konto saknar en bekräftad uppgift ({claim}); bekräfta den hos din identifieringstjänst och försök igen
error.link_used: länken är använd eller har gått ut; logga in på ett annat sätt
error.status: ett samtycke kan ges eller återkallas
error.right: välj antingen allt eller det du har gett oss
error.unsure: vi kan inte säkert avgöra vilka uppgifter som är dina; kontakta oss
error.tick_erasure: kryssa i rutan för att bekräfta att du vill att dina uppgifter raderas
error.no_mandate: du kan inte längre företräda den här personen, så inget visades eller ändrades
error.beyond_mandate: din behörighet ger dig inte rätt att göra detta

reason.of_another: Uppgiften gäller en annan person.
reason.rejects: "Avvisade poster som inte kunde läsas och som sparas tills de rättas eller går ut: {count}."
reason.inbox: "Poster som väntar på behandling och kommer med i en senare kopia: {count}."
reason.legal_copies: "Förseglade kopior av raderade uppgifter som sparas enligt lag: {count}."
reason.shared: Poster under en identifierare som också andra använder.
reason.mentions: Poster som nämner dig men inte säkert gäller dig.
reason.missing_files: filer saknas, så det kan ha funnits fler poster från {dates}

acting.banner: Du företräder {person}.
acting.meaning: De här sidorna gäller hens uppgifter, och hen kan se vad du gör.
acting.terms: "Rättigheter till och med den {date}: {rights}."
acting.stop: Tillbaka till dina egna uppgifter
acting.held: Du kan företräda
acting.begin: Företräd hen
acting.give_up: Avstå från behörigheten
acting.over: Vem som kan företräda dig
acting.end: Avsluta behörigheten
acting.contact: Kontakta oss om detta bör upphöra.
acting.ended: Behörigheten har upphört.
acting.by_guardian: Din vårdnadshavare eller intressebevakare {agent}
acting.by_agent: Ditt ombud {agent}
acting.someone: En vårdnadshavare, en intressebevakare eller ett ombud
acting.person: Personen själv

right.view: se uppgifterna
right.export: hämta en kopia
right.consent: besluta om samtycken och tjänster
right.object: invända och begränsa
right.erasure: begära radering

deed.opened: Började företräda dig
deed.given: Gav samtycke
deed.withdrawn: Återkallade samtycke
deed.objected: Invände
deed.taken_back: Tog tillbaka en invändning
deed.restricted: Begränsade dina uppgifter
deed.lifted: Hävde en begränsning
deed.requested: Begärde radering
deed.verified: Bekräftade begäran om radering
deed.connected: Anslöt en tjänst
deed.disconnected: Kopplade från en tjänst
deed.authorized: Lät en tjänst hämta uppgifter
deed.changed: Ändrade vad en tjänst får hämta
deed.used: Använde tjänsten för din räkning

phrases:
  first name: förnamn
  last name: efternamn
  name: namn
  email: e-postadress
  phone: telefonnummer
  phone number: telefonnummer
  address: adress
  postal code: postnummer
  birth date: födelsedatum
  ip: IP-adress
  national id: personbeteckning
  latitude: latitud
  longitude: longitud
  text: text
  other: annan uppgift
  id: id
  customer id: kundnummer
  data protection officer: dataskyddsombudet
  page: sida
  choice: val
  way to sign in: inloggningssätt
  mandate: behörighet
  permission: tillstånd
  connection: anslutning
