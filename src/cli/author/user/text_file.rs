//! A file that is edited as text, and saved whole in the encoding it had.

use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::ops::Range;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE};

use crate::config::{Encoding, Inputs, decode};

#[derive(Clone)]
pub struct TextFile {
    pub path: PathBuf,
    /// With the line ends that it has on disk, unless those are lone CRs.
    pub text: String,
    original: Vec<u8>,
    form: Form,
    has_lone_returns: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Form {
    Utf8,
    Latin1,
    Marked(&'static encoding_rs::Encoding),
}

/// The new content, beside the file that it will replace.
pub struct Staged<'a> {
    pub original: &'a TextFile,
    pub temporary: PathBuf,
    target: PathBuf,
}

impl TextFile {
    pub fn open(path: &Path, accepted: Encoding) -> Result<Self, String> {
        let original = Inputs::default().read(path)?;
        decode(&original, accepted)
            .map_err(|why| format!("cannot read {}: {why}", path.display()))?;
        let (form, text) =
            match (encoding_rs::Encoding::for_bom(&original), std::str::from_utf8(&original)) {
                (Some((encoding, _)), _) => (Form::Marked(encoding), encoding.decode(&original).0),
                (None, Ok(text)) => (Form::Utf8, text.into()),
                (None, Err(_)) => (Form::Latin1, encoding_rs::mem::decode_latin1(&original)),
            };
        let has_lone_returns = text.contains('\r') && !text.contains('\n');
        let text = if has_lone_returns { text.replace('\r', "\n") } else { text.into_owned() };
        if text.matches('\r').count() != text.matches("\r\n").count() {
            return Err(format!(
                "{} mixes lone CRs with other line ends; save it with one kind",
                path.display()
            ));
        }
        Ok(Self { path: path.to_owned(), text, original, form, has_lone_returns })
    }

    /// Whether any letter may be written as itself. Plain ASCII may be read by Java as Latin-1.
    pub fn is_surely_unicode(&self) -> bool {
        self.form != Form::Latin1 && !self.original.is_ascii()
    }

    /// Replaces a stretch. Line ends in `new` become those of the file.
    pub fn splice(&mut self, span: Range<usize>, new: &str) {
        let is_crlf = self.text.split_once('\n').is_some_and(|(line, _)| line.ends_with('\r'));
        let new = new.replace("\r\n", "\n");
        self.text.replace_range(span, &if is_crlf { new.replace('\n', "\r\n") } else { new });
    }

    /// Puts whole lines after the line that holds `offset`.
    pub fn insert_after_line(&mut self, offset: usize, lines: &str) {
        let end = self.line_at(offset).end;
        let is_open = end > 0 && !self.slice(0..end).ends_with('\n');
        self.splice(end..end, &format!("{}{lines}", if is_open { "\n" } else { "" }));
    }

    pub fn append(&mut self, lines: &str) {
        self.insert_after_line(self.text.len(), lines);
    }

    pub fn slice(&self, span: Range<usize>) -> &str {
        self.text.get(span).unwrap_or_default()
    }

    /// The line that holds `offset`, with its line end.
    pub fn line_at(&self, offset: usize) -> Range<usize> {
        let start = self.slice(0..offset).rfind('\n').map_or(0, |at| at + 1);
        start
            ..self
                .slice(offset..self.text.len())
                .find('\n')
                .map_or(self.text.len(), |at| offset + at + 1)
    }

    /// A line counted from 1, with its line end.
    pub fn line(&self, number: usize) -> Range<usize> {
        self.line_at(
            self.text.split_inclusive('\n').take(number.saturating_sub(1)).map(str::len).sum(),
        )
    }

    /// A stretch less the white space around it.
    pub fn trimmed(&self, span: Range<usize>) -> Range<usize> {
        let text = self.slice(span.clone());
        let start = span.end - text.trim_start().len();
        start..start + text.trim().len()
    }

    pub fn is_changed(&self) -> bool {
        self.bytes() != self.original
    }

    fn bytes(&self) -> Vec<u8> {
        let text =
            if self.has_lone_returns { self.text.replace('\n', "\r") } else { self.text.clone() };
        let units = || "\u{feff}".encode_utf16().chain(text.encode_utf16());
        match self.form {
            Form::Marked(encoding) if encoding == UTF_16LE => {
                units().flat_map(u16::to_le_bytes).collect()
            }
            Form::Marked(encoding) if encoding == UTF_16BE => {
                units().flat_map(u16::to_be_bytes).collect()
            }
            Form::Marked(encoding) if encoding == UTF_8 => format!("\u{feff}{text}").into_bytes(),
            Form::Latin1 => {
                text.chars().map(|letter| u8::try_from(letter).unwrap_or(b'?')).collect()
            }
            _ => text.into_bytes(),
        }
    }

    pub fn stage(&self) -> Result<Staged<'_>, String> {
        let write = || {
            // A link stays a link: it is the file behind it that is replaced.
            let target = self.path.canonicalize()?;
            let metadata = OpenOptions::new().write(true).open(&target)?.metadata()?;
            let name = target.file_name().unwrap_or_default().to_string_lossy();
            let temporary = target.with_file_name(format!(".{name}.{}.new", std::process::id()));
            let mut file =
                OpenOptions::new().write(true).create_new(true).mode(0o600).open(&temporary)?;
            let staged = Staged { original: self, temporary, target };
            file.write_all(&self.bytes())?;
            std::os::unix::fs::fchown(&file, Some(metadata.uid()), Some(metadata.gid()))?;
            file.set_permissions(metadata.permissions())?;
            file.sync_all().map(|()| staged)
        };
        write().map_err(|error: io::Error| {
            format!(
                "cannot replace {}: {error}; this takes its owner, and a folder they can write to",
                self.path.display()
            )
        })
    }
}

impl Staged<'_> {
    pub fn commit(&self) -> Result<(), String> {
        let shown = self.original.path.display();
        if Inputs::default().read(&self.target)? != self.original.original {
            return Err(format!("{shown} was changed meanwhile; run the command again"));
        }
        std::fs::rename(&self.temporary, &self.target)
            .map_err(|error| format!("cannot replace {shown}: {error}"))?;
        // Not every filesystem can sync a folder.
        let _ = self
            .target
            .parent()
            .map(|folder| File::open(folder).and_then(|folder| folder.sync_all()));
        Ok(())
    }
}

impl Drop for Staged<'_> {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.temporary);
    }
}

/// Waits for other runs, where the filesystem has locks. The file itself is about to be replaced.
pub fn lock_folder_of(path: &Path) -> Option<File> {
    let folder = File::open(path.canonicalize().ok()?.parent()?).ok()?;
    folder.lock().ok().map(|()| folder)
}
