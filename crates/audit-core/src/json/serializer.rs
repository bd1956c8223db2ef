//! Lets serde drive a [`Writer`]. `serde_json` cannot serve here: it turns `NaN` into `null`.

use serde::ser::{self, Error as _, Serialize};

use super::parser::{Parser, Source};
use super::writer::{OpenObject, Writer};
use super::{Json, JsonError, JsonView};

type Done = Result<(), JsonError>;
type Begun<'a> = Result<Compound<'a>, JsonError>;

/// `serde_json` sends its raw values and big numbers as structs with names that start so. Any
/// crate in a build can switch that on, and it must not change what we store.
const SERDE_JSON_MARK: &str = "$serde_json::private::";

/// An array or object in progress.
pub(crate) struct Compound<'a> {
    writer: &'a mut Writer,
    shape: Shape,
    /// The `{"Variant": …}` around it, for an enum.
    variant: Option<OpenObject>,
}

enum Shape {
    Array,
    Object(OpenObject),
    EmbeddedText,
}

impl Writer {
    fn begin_variant(&mut self, name: &str) -> Result<OpenObject, JsonError> {
        let object = self.begin_object()?;
        self.name(name);
        Ok(object)
    }

    fn array(&mut self, variant: Option<&str>) -> Begun<'_> {
        let variant = variant.map(|name| self.begin_variant(name)).transpose()?;
        self.begin_array()?;
        Ok(Compound { writer: self, shape: Shape::Array, variant })
    }

    fn object(&mut self, variant: Option<&str>) -> Begun<'_> {
        let variant = variant.map(|name| self.begin_variant(name)).transpose()?;
        let shape = Shape::Object(self.begin_object()?);
        Ok(Compound { writer: self, shape, variant })
    }
}

impl Compound<'_> {
    fn item<T: Serialize + ?Sized>(&mut self, value: &T) -> Done {
        self.writer.next_item();
        value.serialize(&mut *self.writer)
    }

    fn member<T: Serialize + ?Sized>(&mut self, name: &str, value: &T) -> Done {
        if let Shape::EmbeddedText = self.shape {
            let quoted = Json::from_serialize(value)?;
            let text = quoted.view().as_str().unwrap_or_default();
            return Parser::new(&text, Source::Input).document(self.writer);
        }
        self.writer.name(name);
        value.serialize(&mut *self.writer)
    }

    fn finish(self) -> Done {
        match self.shape {
            Shape::Array => self.writer.end_array(),
            Shape::Object(object) => self.writer.end_object(object)?,
            Shape::EmbeddedText => {}
        }
        self.variant.map_or(Ok(()), |variant| self.writer.end_object(variant))
    }
}

macro_rules! integers {
    ($($method:ident: $type:ty),*) => {$(
        fn $method(self, number: $type) -> Done {
            self.integer(itoa::Buffer::new().format(number));
            Ok(())
        }
    )*};
}

impl<'a> ser::Serializer for &'a mut Writer {
    type Ok = ();
    type Error = JsonError;
    type SerializeSeq = Compound<'a>;
    type SerializeTuple = Compound<'a>;
    type SerializeTupleStruct = Compound<'a>;
    type SerializeTupleVariant = Compound<'a>;
    type SerializeMap = Compound<'a>;
    type SerializeStruct = Compound<'a>;
    type SerializeStructVariant = Compound<'a>;

    integers!(serialize_i8: i8, serialize_i16: i16, serialize_i32: i32, serialize_i64: i64);
    integers!(serialize_u8: u8, serialize_u16: u16, serialize_u32: u32, serialize_u64: u64);
    integers!(serialize_i128: i128, serialize_u128: u128);

    fn serialize_bool(self, truth: bool) -> Done {
        self.out.push_str(if truth { "true" } else { "false" });
        Ok(())
    }

    fn serialize_f32(self, number: f32) -> Done {
        // By way of its shortest digits, so that 0.1 does not become 0.10000000149011612.
        let widened = ryu_js::Buffer::new().format(number).parse();
        self.serialize_f64(widened.unwrap_or(f64::from(number)))
    }

    fn serialize_f64(self, number: f64) -> Done {
        self.float(number);
        Ok(())
    }

    fn serialize_char(self, c: char) -> Done {
        self.serialize_str(c.encode_utf8(&mut [0; 4]))
    }

    fn serialize_str(self, text: &str) -> Done {
        self.string(text);
        Ok(())
    }

    fn serialize_bytes(self, bytes: &[u8]) -> Done {
        self.collect_seq(bytes)
    }

    fn serialize_none(self) -> Done {
        self.serialize_unit()
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Done {
        value.serialize(self)
    }

    fn serialize_unit(self) -> Done {
        self.out.push_str("null");
        Ok(())
    }

    fn serialize_unit_struct(self, _: &str) -> Done {
        self.serialize_unit()
    }

    fn serialize_unit_variant(self, _: &str, _: u32, variant: &str) -> Done {
        self.serialize_str(variant)
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: &str, value: &T) -> Done {
        value.serialize(self)
    }

    fn serialize_newtype_variant<T>(self, _: &str, _: u32, variant: &str, value: &T) -> Done
    where
        T: Serialize + ?Sized,
    {
        let object = self.begin_variant(variant)?;
        value.serialize(&mut *self)?;
        self.end_object(object)
    }

    fn serialize_seq(self, _: Option<usize>) -> Begun<'a> {
        self.array(None)
    }

    fn serialize_tuple(self, _: usize) -> Begun<'a> {
        self.array(None)
    }

    fn serialize_tuple_struct(self, _: &str, _: usize) -> Begun<'a> {
        self.array(None)
    }

    fn serialize_tuple_variant(self, _: &str, _: u32, variant: &str, _: usize) -> Begun<'a> {
        self.array(Some(variant))
    }

    fn serialize_map(self, _: Option<usize>) -> Begun<'a> {
        self.object(None)
    }

    fn serialize_struct(self, name: &str, _: usize) -> Begun<'a> {
        if name.starts_with(SERDE_JSON_MARK) {
            return Ok(Compound { writer: self, shape: Shape::EmbeddedText, variant: None });
        }
        self.object(None)
    }

    fn serialize_struct_variant(self, _: &str, _: u32, variant: &str, _: usize) -> Begun<'a> {
        self.object(Some(variant))
    }
}

macro_rules! compound {
    ($trait:ident, $method:ident($($name:ident)?) => $write:ident) => {
        impl ser::$trait for Compound<'_> {
            type Ok = ();
            type Error = JsonError;

            fn $method<T: Serialize + ?Sized>(&mut self, $($name: &'static str,)? value: &T) -> Done {
                self.$write($($name,)? value)
            }

            fn end(self) -> Done {
                self.finish()
            }
        }
    };
}

compound!(SerializeSeq, serialize_element() => item);
compound!(SerializeTuple, serialize_element() => item);
compound!(SerializeTupleStruct, serialize_field() => item);
compound!(SerializeTupleVariant, serialize_field() => item);
compound!(SerializeStruct, serialize_field(name) => member);
compound!(SerializeStructVariant, serialize_field(name) => member);

impl ser::SerializeMap for Compound<'_> {
    type Ok = ();
    type Error = JsonError;

    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Done {
        self.writer.name_with(|writer| {
            let start = writer.out.len();
            key.serialize(&mut *writer)?;
            let key = JsonView(&writer.out[start..]);
            if key.is_object() || key.is_array() || key.is_null() {
                return Err(JsonError::custom("a map's key must be a string, number or boolean"));
            }
            if !key.0.starts_with('"') {
                writer.out.insert(start, '"');
                writer.out.push('"');
            }
            Ok(())
        })
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Done {
        value.serialize(&mut *self.writer)
    }

    fn end(self) -> Done {
        self.finish()
    }
}
