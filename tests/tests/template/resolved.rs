//! The stack that the template gives for some parameters, as JSON.
//!
//! What only CloudFormation knows stays as it would stand in a `Fn::Sub`: `${Table.Arn}`, `${AWS::Region}`.

use std::path::{Path, PathBuf};

use serde_json::{Map, Value, json};
use serde_yaml_ng::Value as Yaml;

/// Turns on every resource and statement that the defaults leave out.
pub const EVERY_OPTION: &[(&str, &str)] = &[
    ("KmsKeyArn", "own-key"),
    ("TrustAnchorsSecret", "anchors"),
    ("ExtraCaSecret", "roots"),
    ("DomainName", "consent.vendor.example"),
    ("HostedZoneId", "Z1"),
    ("TruststoreUri", "s3://trust/roots.pem"),
    ("AlarmEmail", "beheer@vendor.example"),
    ("EventsAlarmSeconds", "600"),
];

pub fn in_project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

pub fn read(path: &str) -> String {
    std::fs::read_to_string(in_project(path)).unwrap()
}

/// A list, or the one value that may stand for it.
pub fn list(value: &Value) -> Vec<&str> {
    let values = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
    values.iter().filter_map(Value::as_str).collect()
}

pub struct Deployed(pub Value);

impl Deployed {
    pub fn with(changed: &[(&str, &str)]) -> Self {
        let template: Yaml = serde_yaml_ng::from_str(&read("infra/template.yaml")).unwrap();
        assert!(changed.iter().all(|(name, _)| template["Parameters"].get(name).is_some()), "{changed:?}");
        Self(Resolver { template: &template, changed }.value(&template))
    }

    /// The resources of one type, each with its logical id and its properties.
    pub fn all(&self, kind: &str) -> Vec<(&str, &Value)> {
        let resources = self.0["Resources"].as_object().unwrap().iter();
        resources
            .filter(|(_, it)| it["Type"] == kind)
            .map(|(id, it)| (id.as_str(), &it["Properties"]))
            .collect()
    }

    /// The properties of the resource that a logical id, or the first reference in a text, names.
    #[track_caller]
    pub fn get(&self, reference: &str) -> &Value {
        let id = reference.split_once("${").map_or(reference, |(_, id)| id).split(['.', '}']).next().unwrap();
        &self.0["Resources"].get(id).unwrap_or_else(|| panic!("there is no {id}"))["Properties"]
    }

    pub fn output(&self, name: &str) -> &Value {
        &self.0["Outputs"][name]["Value"]
    }

    /// The functions by the names of their binaries, in alphabetical order.
    pub fn functions(&self) -> Vec<(&str, &Value)> {
        let mut functions: Vec<_> =
            self.all("AWS::Serverless::Function").into_iter().map(|(_, it)| (binary(it), it)).collect();
        functions.sort_by_key(|(name, _)| *name);
        functions
    }

    pub fn function(&self, name: &str) -> &Value {
        self.functions().into_iter().find(|it| it.0 == name).unwrap().1
    }

    pub fn settings(&self, function: &str) -> Map<String, Value> {
        let sources = [&self.0["Globals"]["Function"], self.function(function)];
        sources
            .iter()
            .filter_map(|it| it["Environment"]["Variables"].as_object())
            .flatten()
            .map(owned)
            .collect()
    }

    /// The function that a route leads to.
    pub fn target(&self, route: &Value) -> &str {
        let integration = self.get(route["Target"].as_str().unwrap());
        assert_eq!(integration["ApiId"], route["ApiId"]);
        binary(self.get(integration["IntegrationUri"].as_str().unwrap()))
    }

    /// All that a function's role allows.
    pub fn statements(&self, function: &str) -> Vec<&Value> {
        let role = self.get(self.function(function)["Role"].as_str().unwrap());
        let attached = list(&role["ManagedPolicyArns"]).into_iter().map(|arn| self.get(arn));
        role["Policies"].as_array().unwrap().iter().chain(attached).flat_map(statements_of).collect()
    }
}

pub fn statements_of(policy: &Value) -> &[Value] {
    policy["PolicyDocument"]["Statement"].as_array().unwrap()
}

fn binary(function: &Value) -> &str {
    function["CodeUri"].as_str().unwrap().strip_prefix("../functions/").unwrap()
}

fn owned((name, value): (&String, &Value)) -> (String, Value) {
    (name.clone(), value.clone())
}

struct Resolver<'a> {
    template: &'a Yaml,
    changed: &'a [(&'a str, &'a str)],
}

impl Resolver<'_> {
    /// Null stands for whatever is left out.
    fn value(&self, node: &Yaml) -> Value {
        match node {
            Yaml::Tagged(call) => self.call(&call.tag.to_string(), &call.value),
            Yaml::Sequence(items) => {
                items.iter().map(|it| self.value(it)).filter(|it| !it.is_null()).collect()
            }
            Yaml::Mapping(_) if node["Condition"].is_string() && !self.holds(&node["Condition"]) => {
                Value::Null
            }
            Yaml::Mapping(fields) => {
                let fields = fields.iter().map(|(name, value)| (self.text(name), self.value(value)));
                fields.filter(|(_, value)| !value.is_null()).collect()
            }
            plain => serde_json::to_value(plain).unwrap(),
        }
    }

    fn call(&self, tag: &str, argument: &Yaml) -> Value {
        let parts = || argument.as_sequence().unwrap().iter().map(|it| self.value(it) == true);
        match tag {
            "!Ref" | "!GetAtt" => self.reference(argument.as_str().unwrap()),
            "!If" => self.value(&argument[if self.holds(&argument[0]) { 1 } else { 2 }]),
            "!Sub" => {
                self.substitute(argument.get(0).unwrap_or(argument).as_str().unwrap(), &argument[1]).into()
            }
            "!Join" => list(&self.value(&argument[1])).join(&self.text(&argument[0])).into(),
            "!Split" => self.text(&argument[1]).split(&self.text(&argument[0])).collect(),
            "!Condition" => self.holds(argument).into(),
            "!Equals" => (self.text(&argument[0]) == self.text(&argument[1])).into(),
            "!Not" => (!parts().any(|it| it)).into(),
            "!And" => parts().all(|it| it).into(),
            "!Or" => parts().any(|it| it).into(),
            _ => panic!("{tag} is new to these tests"),
        }
    }

    fn holds(&self, condition: &Yaml) -> bool {
        self.value(&self.template["Conditions"][condition]).as_bool().unwrap()
    }

    fn reference(&self, name: &str) -> Value {
        match (self.changed.iter().find(|it| it.0 == name), self.template["Parameters"].get(name)) {
            (Some((_, value)), _) => json!(value),
            (None, Some(parameter)) => self.text(&parameter["Default"]).into(),
            (None, None) if name == "AWS::NoValue" => Value::Null,
            (None, None) => format!("${{{name}}}").into(),
        }
    }

    fn substitute(&self, text: &str, own: &Yaml) -> String {
        let Some((before, rest)) = text.split_once("${") else { return text.to_owned() };
        let (name, rest) = rest.split_once('}').unwrap();
        let value = own.get(name).map_or_else(|| self.reference(name), |value| self.value(value));
        [before, value.as_str().unwrap(), &self.substitute(rest, own)].concat()
    }

    fn text(&self, node: &Yaml) -> String {
        let value = self.value(node);
        value.as_str().map_or_else(|| value.to_string(), str::to_owned)
    }
}
