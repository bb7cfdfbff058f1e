// Thirty made-up suppliers, as many as a real school has.
export const BOARD = { id: "99001", name: "Stichting Voorbeeldonderwijs" };

const provided = (api, purpose, ...scopes) => ({ api, ourRole: "provider", scopes, purpose });
export const SERVICES = [
  provided(
    "students-api",
    "Leerlingen laten werken onder hun eigen naam",
    "student.basic",
    "student.communication",
  ),
  provided("association-api", "Leerlingen in de juiste groep zetten", "association"),
  provided("employees-api", "Leerkrachten toegang geven", "employee.basic", "employee.roles"),
  provided("education-api", "Het aanbod afstemmen op de vakken", "education"),
];

/** Registers them. The first has four services, and the others one to three. */
export async function addSuppliers(admin) {
  const names = ["Reken", "Taal", "Lees", "Wereld", "Één Muziek", "Toets"].flatMap((subject) =>
    ["wijzer", "atelier", "haven", "fabriek voor het basisonderwijs", "spoor"].map((it) => subject + it),
  );
  const suppliers = names.map((name, place) => ({
    id: `supplier-${place}`,
    name,
    services: SERVICES.slice(0, place === 0 ? SERVICES.length : 1 + (place % 3)),
  }));
  for (const { id, name, services } of suppliers) {
    const about = { privacyUrl: `https://${id}.example/privacy`, contact: `privacy@${id}.example` };
    const component = "Gebruiksomgeving digitaal leermateriaal";
    await admin("PUT", `/partners/${id}`, { name, component, services, ...about });
  }
  return suppliers;
}
