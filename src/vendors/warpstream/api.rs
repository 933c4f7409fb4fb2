//! Sends authenticated requests to WarpStream's API, for both API keys and cluster logins.

use reqwest::{
    Method,
    header::{CONTENT_TYPE, HeaderValue},
};
use serde_json::Value;

use crate::vendors::{
    Permit, Result,
    transport::http::{Http, Reply},
};

pub struct Api {
    pub http: Http,
    pub credential: HeaderValue,
}

impl Api {
    pub async fn call(&self, permit: &Permit, route: &[&str], body: Option<&Value>) -> Result<Reply> {
        let request = self.http.request(Method::POST, route).header("warpstream-api-key", &self.credential);
        let request = match body {
            Some(body) => request.json(body),
            None => request.header(CONTENT_TYPE, "application/json"),
        };
        self.http.send(permit, request, &[]).await
    }
}
