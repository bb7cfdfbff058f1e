//! The vendor's name and colour, and the stylesheet and icon that follow from them.

use std::{fmt, str::FromStr};

use eduv_consent_shared::lambda::Response;
use eduv_consent_shared::lambda::response::{self, WithHeader};
use eduv_consent_shared::screen::{VendorName, link};
use eduv_consent_shared::settings::{self, SettingError, Settings};
use http::{StatusCode, header};

const DEFAULT: Color = Color([0x17, 0x4e, 0x7c]);
const WHITE: Color = Color([0xff; 3]);
const BLACK: Color = Color([0; 3]);
/// WCAG AA asks 4.5 to 1. The margin is for the page's tinted backgrounds.
const INK_CONTRAST_ON_WHITE: f64 = 5.5;
const STYLES: [&str; 3] =
    [include_str!("style/page.css"), include_str!("style/parts.css"), include_str!("style/lists.css")];

pub struct Brand {
    pub name: VendorName,
    /// Changes with the stylesheet, so that a browser may keep each version for good.
    pub version: String,
    color: Color,
    css: String,
}

impl Brand {
    pub fn new(settings: &Settings) -> Result<Self, SettingError> {
        let color = settings.optional(settings::VENDOR_COLOR)?.unwrap_or(DEFAULT);
        let (on_brand, ink) = (color.best_text(), color.as_ink());
        let css = format!(":root{{--brand:{color};--on-brand:{on_brand};--ink:{ink}}}\n{}", STYLES.concat());
        let version = link::hash(&[&css]).chars().take(12).collect();
        Ok(Self { name: VendorName::new(settings), version, color, css })
    }

    pub fn stylesheet(&self) -> Response {
        asset("text/css; charset=utf-8", self.css.clone())
    }

    pub fn icon(&self) -> Response {
        let icon = maud::html! {
            svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32" {
                rect width="32" height="32" rx="7" fill=(self.color) {}
                path d="M8 17l5 5 11-12" fill="none" stroke=(self.color.best_text()) stroke-width="4" {}
            }
        };
        asset("image/svg+xml", icon.into_string())
    }
}

fn asset(content_type: &'static str, body: String) -> Response {
    response::bytes(StatusCode::OK, content_type, body.into_bytes())
        .with(header::CACHE_CONTROL, "public, max-age=31536000, immutable")
}

#[derive(Debug, Clone, Copy)]
struct Color([u8; 3]);

impl Color {
    /// As WCAG defines it.
    fn luminance(self) -> f64 {
        let [red, green, blue] = self.0.map(|channel| match f64::from(channel) / 255.0 {
            low if low <= 0.04045 => low / 12.92,
            high => ((high + 0.055) / 1.055).powf(2.4),
        });
        0.2126 * red + 0.7152 * green + 0.0722 * blue
    }

    fn contrast(self, other: Self) -> f64 {
        let (one, other) = (self.luminance() + 0.05, other.luminance() + 0.05);
        one.max(other) / one.min(other)
    }

    /// The better of white and black has at least 4.58 to 1 on any colour.
    fn best_text(self) -> Self {
        if self.contrast(WHITE) >= self.contrast(BLACK) { WHITE } else { BLACK }
    }

    /// The same hue, dark enough for links and buttons on a light page.
    fn as_ink(mut self) -> Self {
        while self.contrast(WHITE) < INK_CONTRAST_ON_WHITE {
            self.0 = self.0.map(|channel| channel - channel.div_ceil(32));
        }
        self
    }
}

impl FromStr for Color {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let digits = text.strip_prefix('#').unwrap_or(text).chars();
        let digits: Option<Vec<u8>> = digits.map(|digit| digit.to_digit(16)?.try_into().ok()).collect();
        match digits.as_deref() {
            Some(&[r, g, b]) => Ok(Self([r * 17, g * 17, b * 17])),
            Some(&[r1, r0, g1, g0, b1, b0]) => Ok(Self([r1 * 16 + r0, g1 * 16 + g0, b1 * 16 + b0])),
            _ => Err("must be a colour written as #rrggbb"),
        }
    }
}

impl fmt::Display for Color {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [red, green, blue] = self.0;
        write!(f, "#{red:02x}{green:02x}{blue:02x}")
    }
}
