# Roaming in the wallet, in Swedish. The translation is model-written, and no translator has checked it.

roaming.title: Dina samtycken på annat håll
roaming.gets: "När detta är på får {partner} din identifierare ({identifier}) och dina val här om följande:"
roaming.follows: Den får då använda sina uppgifter om dig för de ändamål som du har samtyckt till. En återkallelse här når den, och om du stänger av detta upphör de samtycken som den har fått härifrån.
roaming.start: Låt mina samtycken gälla där
roaming.stop: Stäng av
roaming.started: "{partner} kommer att följa dina samtycken."
roaming.stopped: "{partner} får veta att samtyckena härifrån upphör."
roaming.disclosed: Att veta vems samtycken som ska följas
