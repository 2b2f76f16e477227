# The wallet in Finnish. The translation is model-written: a language model wrote it, and no translator has checked it.

language.name: Suomi

format.months: tammikuuta, helmikuuta, maaliskuuta, huhtikuuta, toukokuuta, kesäkuuta, heinäkuuta, elokuuta, syyskuuta, lokakuuta, marraskuuta, joulukuuta
format.date: "{day}. {month} {year}"
format.time: "{date} klo {hour}.{minute} UTC"
format.instant: "{date} klo {hour}.{minute}.{second} UTC"
format.thousands: "\u00a0"
format.true: Kyllä
format.false: Ei

page.brand: Omat tietosi
page.error: "Virhe:"
page.skip: Siirry sisältöön
page.navigation: Päävalikko
page.languages: Kieli
page.sign_out: Kirjaudu ulos
page.questions: "Kysyttävää? Sinua auttaa {contact}:"
page.privacy_notice: Lue tietosuojaselosteemme
page.complain: Voit myös tehdä valituksen tietosuojaviranomaiselle.
page.start: Siirry etusivulle

signin.title: Kirjaudu sisään
signin.heading: Katso ja hallitse tietojasi
signin.lead: Katso, mitä tietoja meillä on sinusta ja kuka niitä on katsonut. Voit muuttaa suostumuksiasi, ladata kopion tai pyytää tietojen poistamista.
signin.with: "Kirjaudu sisään: {provider}"
signin.none: Kirjautuminen ei ole käytössä. Ota meihin yhteyttä, jos haluat käyttää oikeuksiasi.
signin.ended: Istuntosi on päättynyt, joten mitään ei muutettu. Kirjaudu sisään ja yritä uudelleen.
signin.signed_out: Olet kirjautunut ulos.

stronger.title: Tarvitaan vahvempi tunnistautuminen
stronger.lead: Tätä varten meidän on varmistettava henkilöllisyytesi vahvemmin. Kieltäytyä voit aina ilmankin.
stronger.link: Tunnistaudu vahvemmin
stronger.too_weak: Olet kirjautunut sisään, mutta tunnistautuminen ei ollut tähän riittävän vahva.

choices.title: Valintasi
choices.lead: Näihin tarkoituksiin käytämme tietojasi. Kun päätös on sinun, voit muuttaa mielesi milloin tahansa.
choices.yours: Sinä päätät
choices.on: Käytössä
choices.off: Ei käytössä
choices.uses: "Käytettävät tiedot: {types}."
choices.shared: "Tietojen vastaanottajat: {recipients}."
choices.would_share: "Tietojen vastaanottajat, jos suostut: {recipients}."
choices.sensitive: "Mukana on arkaluonteisia tietoja: {types}."
choices.give: Anna suostumus
choices.give_explicit: Anna nimenomainen suostumus
choices.withdraw: Peruuta suostumus
choices.none: Mikään käsittelymme ei perustu suostumukseesi.
choices.see_data: Katso tietosi
choices.needed: Ilman suostumusta
choices.stopped: Lopetettu
choices.objected: Vastustit käsittelyä {date}.
choices.someone_objected: Joku vastusti käsittelyä {date} tunnisteella, joka on sinulla ja muilla yhteinen.
choices.object: Vastusta käsittelyä
choices.take_back: Peru vastustus
choices.stop_all: Keskeytä kaikki käyttö toistaiseksi
choices.restriction: Voit rajoittaa tietojesi käsittelyä. Silloin säilytämme tiedot mutta emme käytä niitä, ennen kuin poistat rajoituksen. Emme ehkä voi palvella sinua sillä välin.
choices.restrict: Rajoita tietojeni käsittelyä
choices.lift: Poista rajoitus

consent.given: Annoit suostumuksen {date}.
consent.given_until: Annoit suostumuksen {date}. Se päättyy {until}.
consent.none: Et ole antanut tähän suostumusta.
consent.outdated: Ehdot ovat muuttuneet suostumuksesi jälkeen.
consent.denied: Kielletty {date}.
consent.paused: Keskeytetty {date}.
consent.withdrawn: Peruutettu {date}.
consent.expired: Päättynyt {date}.
consent.partly_used: Kertasuostumus, osittain käytetty.
consent.inactive: Ei voimassa {date} alkaen.

basis.consent: Vain jos suostut.
basis.contract: Tarvitsemme tätä täyttääksemme kanssasi tehdyn sopimuksen.
basis.legal_obligation: Laki velvoittaa meidät tähän.
basis.vital_interests: Tämä suojaa jonkun henkeä.
basis.public_task: Tämä kuuluu julkiseen tehtäväämme. Voit vastustaa käsittelyä.
basis.legitimate_interests: Meillä on tähän oikeutettu etu. Voit vastustaa käsittelyä.

done.given: Suostumuksesi on kirjattu. Voit peruuttaa sen täällä milloin tahansa.
done.withdrawn: Suostumuksesi on peruutettu, ja peruutus on voimassa heti.
done.terms_changed: Ehdot muuttuivat sivun ollessa auki. Lue ne ja valitse uudelleen.
done.objected: Vastustuksesi on kirjattu. Emme enää käytä tietojasi tähän.
done.restricted: Tietojesi käsittelyä on rajoitettu. Säilytämme tiedot mutta emme käytä niitä.
done.taken_back: Olet perunut vastustuksesi.
done.lifted: Olet poistanut rajoituksen.
done.nothing: Mitään ei muutettu. Jos sivulla näkyy yhä esto, jota et ole pyytänyt, ota meihin yhteyttä.
done.requested: Olemme saaneet pyyntösi ja vastaamme viimeistään {date}.

state.erased: Tietosi on poistettu. Säilytämme vain koodatun merkinnän, joka estää niiden keräämisen uudelleen, sekä sen, mitä laki velvoittaa säilyttämään.
state.unconfirmed: Emme enää käytä tietojasi. Ne poistetaan, kun tietosuojavastaava on vahvistanut poiston. Jos tämä on virhe, ota meihin yhteyttä sitä ennen.
state.scheduled: Emme enää käytä tietojasi. Ne poistetaan {time}. Jos tämä on virhe, ota meihin yhteyttä sitä ennen.
state.restricted: Tietojesi käsittelyä on rajoitettu. Säilytämme tiedot mutta emme käytä niitä, muista valinnoistasi riippumatta.

data.title: Tietosi
data.lead: Tiedot, jotka meillä on sinusta tällä hetkellä.
data.records.one: "{count} tietue"
data.records.other: uusin {count} tietueesta
data.earlier: Näytä aiemmat tietueet
data.latest: Tässä on {count} uusinta. Ladattavassa kopiossa ovat kaikki.
data.copy: Lataa kopio
data.zip: ZIP-tiedosto, jossa on englanninkielinen luettava sivu sekä tiedostoja, jotka voi tuoda muihin palveluihin.
data.download_all: Lataa kaikki
data.download_given: Lataa itse antamasi tiedot
data.not_shown: Ei näytetä
data.withheld: "Näiden aineistojen mahdolliset tietosi puuttuvat tältä sivulta ja kopiosta, kunnes tunnistaudut vahvemmin: {datasets}."
data.none: Meillä ei ole tietoja tunnuksella, jolla kirjauduit. Jos olet asioinut toisella osoitteella, kirjaudu sillä.

keep.heading: "Säilytysaika:"
keep.until_erased: Kunnes tiedot poistetaan; määräaikaa ei ole asetettu
keep.after_activity: "{period} viimeisestä asioinnista"
keep.after_use: "{period} kunkin tiedon viimeisestä käytöstä"
keep.either: "{first} tai {second}"
keep.sealed: "{types}: säilytetään sinetöitynä {period} poiston jälkeen ({reason})"
keep.days.one: "{count} päivä"
keep.days.other: "{count} päivää"
keep.months.one: "{count} kuukausi"
keep.months.other: "{count} kuukautta"
keep.years.one: "{count} vuosi"
keep.years.other: "{count} vuotta"

history.tab: Kuka on nähnyt ne
history.title: Kuka on nähnyt tietosi
history.lead: Jokainen kerta, kun tietosi näytettiin jollekulle tai niitä koskeva pyyntö evättiin.
history.who: Kuka
history.why: Mitä varten
history.outcome: Tulos
history.refused: Evätty
history.shown: Näytetty
history.values.one: "{count} tieto"
history.values.other: "{count} tietoa"
history.none: Tietojasi ei ole näytetty kenellekään. Voit tarkistaa tilanteen milloin tahansa.
history.earlier: Aiemmat
history.staff: Henkilökuntamme
history.you: Sinä
history.link: Joku, jolla on linkki
history.copy: Kopio tiedoistasi
history.lookup: Tietojen katselu
history.done: Tehty

erasure.title: Poista tietosi
erasure.lead: Voit pyytää meitä unohtamaan sinut.
erasure.before: Ennen kuin pyydät
erasure.officer: Tietosuojavastaava käsittelee pyyntösi ja vastaa kuukauden kuluessa.
erasure.final: Poistoa ei voi perua.
erasure.copy_first: Lataa ensin kopio, jos haluat sellaisen.
erasure.law: Se, mitä laki velvoittaa säilyttämään, pysyy sinetöitynä vaaditun ajan.
erasure.confirm: Haluan, että tietoni poistetaan
erasure.ask: Pyydä poistoa

request.heading: Pyyntösi
request.received: Vastaanotettu {date}.
request.due: Vastaamme viimeistään {date}.
request.ask_why: Ota meihin yhteyttä, niin kerromme hylkäyksen syyn.
request.open: Käsittelyssä
request.scheduled: Ajastettu
request.completed: Valmis
request.refused: Hylätty
request.access: Pääsy tietoihin
request.portability: Tietojen siirto
request.erasure: Poisto
request.rectification: Oikaisu
request.restriction: Käsittelyn rajoitus
request.objection: Vastustus

shared.title: Emme tiedä, mitkä tiedot ovat sinun
shared.why: Tiedoissamme usealla henkilöllä on sama {identifier}, jolla kirjauduit. Suojataksemme teitä kaikkia emme näytä täällä tietoja.
shared.contact: Ota meihin yhteyttä, niin varmistamme henkilöllisyytesi muulla tavalla.
shared.say_no: Voit silti kieltäytyä
shared.applies: Kielto koskee heti kaikkia, joilla on sama {identifier}, eikä se poista mitään. Jos haluat perua sen, ota meihin yhteyttä.
shared.every_use: Kaikki käyttö
shared.restriction: Säilytämme tiedot mutta emme käytä niitä. Emme ehkä voi palvella ketään teistä sillä välin.
shared.restrict: Rajoita tietojen käsittelyä

failure.invalid: Se ei onnistunut
failure.invalid_advice: Palaa takaisin, korjaa tiedot ja yritä uudelleen.
failure.signed_out: Et ole kirjautunut sisään
failure.signed_out_advice: Kirjaudu uudelleen.
failure.forbidden: Ei sallittu
failure.forbidden_advice: Epäys on kirjattu lokiin. Jos tarvitset tätä, pyydä oikeutta ylläpitäjältä.
failure.refused_advice: Epäys on kirjattu lokiin. Ota meihin yhteyttä, jos se on mielestäsi virhe.
failure.not_found: Ei löytynyt
failure.not_found_advice: Tarkista osoite tai aloita uudelleen etusivulta.
failure.conflict: Tätä ei voi tehdä nyt
failure.conflict_advice: Palaa takaisin ja lataa sivu uudelleen, niin näet tilanteen.
failure.large: Liian suuri
failure.large_advice: Jaa luettelo ja lähetä se osissa.
failure.busy: Hetkinen
failure.busy_advice: Odota hetki ja lataa sivu uudelleen.
failure.unknown: Jokin meni vikaan
failure.unknown_advice: Yritä hetken kuluttua uudelleen. Jos vika jatkuu, kerro siitä palvelun ylläpitäjälle.
failure.forged_advice: Mitään ei muutettu. Avaa sivu uudelleen ja lähetä lomake sieltä.
failure.general: Emme voineet tehdä tätä. Ota meihin yhteyttä, jos tarvitset apua.

error.forged: lomake ei tullut tämän istunnon sivulta
error.too_many: liian monta pyyntöä lyhyessä ajassa
error.too_large: lomake on suurempi kuin {size}
error.no_such: "tätä ei löytynyt: {thing}"
error.server: palvelin ei pystynyt tähän nyt; syy on sen lokissa
error.provider: tunnistuspalvelu ei ole käytettävissä
error.signin_again: kirjautuminen jäi kesken; aloita se uudelleen
error.unconfirmed: tililtäsi puuttuu vahvistettu {claim}; vahvista se tunnistuspalvelussasi ja yritä uudelleen
error.link_used: tämä linkki on käytetty tai vanhentunut; kirjaudu muulla tavalla
error.status: suostumuksen voi antaa tai peruuttaa
error.right: valitse joko kaikki tiedot tai itse antamasi tiedot
error.unsure: emme tiedä varmasti, mitkä tiedot ovat sinun; ota meihin yhteyttä
error.tick_erasure: vahvista valitsemalla ruutu, että haluat tietosi poistettavan
error.no_mandate: et voi enää toimia tämän henkilön puolesta, joten mitään ei näytetty eikä muutettu
error.beyond_mandate: valtuutesi ei anna oikeutta tähän

reason.of_another: Tieto koskee toista henkilöä.
reason.rejects: "Hylätyt tietueet, joita ei voitu lukea ja joita säilytetään, kunnes ne korjataan tai vanhenevat: {count}."
reason.inbox: "Käsittelyä odottavat tietueet, jotka ovat mukana myöhemmässä kopiossa: {count}."
reason.legal_copies: "Lain nojalla säilytettävät sinetöidyt kopiot poistetuista tiedoista: {count}."
reason.shared: Tietueet, joiden tunnistetta käyttävät muutkin.
reason.mentions: Tietueet, joissa sinut mainitaan mutta jotka eivät varmuudella koske sinua.
reason.missing_files: tiedostoja puuttuu, joten tietueita on voinut olla enemmän ajalta {dates}

acting.banner: "Toimit toisen henkilön puolesta: {person}."
acting.meaning: Nämä sivut koskevat hänen tietojaan, ja hän näkee, mitä teet.
acting.terms: "Oikeudet {date} asti: {rights}."
acting.stop: Palaa omiin tietoihisi
acting.held: Voit toimia näiden henkilöiden puolesta
acting.begin: Toimi hänen puolestaan
acting.give_up: Luovu valtuudesta
acting.over: Kuka voi toimia puolestasi
acting.end: Päätä valtuus
acting.contact: Ota meihin yhteyttä, jos tämän pitäisi päättyä.
acting.ended: Valtuus on päättynyt.
acting.by_guardian: Huoltajasi tai edunvalvojasi {agent}
acting.by_agent: Valtuutettusi {agent}
acting.someone: Huoltaja, edunvalvoja tai valtuutettu
acting.person: Henkilö itse

right.view: tietojen katselu
right.export: kopion lataaminen
right.consent: suostumuksista ja palveluista päättäminen
right.object: vastustaminen ja rajoittaminen
right.erasure: poiston pyytäminen

deed.opened: Alkoi toimia puolestasi
deed.given: Antoi suostumuksen
deed.withdrawn: Peruutti suostumuksen
deed.objected: Vastusti käsittelyä
deed.taken_back: Perui vastustuksen
deed.restricted: Rajoitti tietojesi käsittelyä
deed.lifted: Poisti rajoituksen
deed.requested: Pyysi tietojen poistoa
deed.verified: Vahvisti poistopyynnön
deed.connected: Yhdisti palvelun
deed.disconnected: Katkaisi yhteyden palveluun
deed.authorized: Salli palvelun hakea tietoja
deed.changed: Muutti palvelun oikeutta hakea tietoja
deed.used: Asioi puolestasi

phrases:
  first name: etunimi
  last name: sukunimi
  name: nimi
  email: sähköpostiosoite
  phone: puhelinnumero
  phone number: puhelinnumero
  address: osoite
  postal code: postinumero
  birth date: syntymäaika
  ip: IP-osoite
  national id: henkilötunnus
  latitude: leveysaste
  longitude: pituusaste
  text: teksti
  other: muu tieto
  id: tunniste
  customer id: asiakasnumero
  data protection officer: tietosuojavastaava
  page: sivu
  choice: valinta
  way to sign in: kirjautumistapa
  mandate: valtuus
  permission: lupa
  connection: yhteys
