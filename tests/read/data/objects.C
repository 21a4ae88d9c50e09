// Writes objects.root, with the layouts that uproot reads but cannot write: root -l -b -q objects.C+
// Event i has i % 5 particles. tests/read/test_objects.py computes the same numbers.
#include <vector>

#include "Math/Vector4D.h"
#include "TClonesArray.h"
#include "TFile.h"
#include "TLorentzVector.h"
#include "TTree.h"

struct Track : TObject {
  float fP[3] = {};  // pt, eta, phi
  short fCharge = 0;
  ClassDefOverride(Track, 1)
};

#ifdef __ROOTCLING__
#pragma link C++ class Track+;
#pragma link C++ class std::vector<TLorentzVector>+;
#pragma link C++ class std::vector<ROOT::Math::PtEtaPhiMVector>+;
#endif

void objects() {
  TFile file("objects.root", "RECREATE", "", 209);
  std::vector<TLorentzVector> p4;
  std::vector<ROOT::Math::PtEtaPhiMVector> momenta;
  std::vector<int> charge;
  TClonesArray tracks("Track");
  int n;
  float pt[4], eta[4], vertex[3];
  struct { float vz; int run; } header;

  TTree lorentz("lorentz", ""), genvector("genvector", ""), clones("clones", ""), arrays("arrays", "");
  lorentz.Branch("p4", &p4);
  lorentz.Branch("charge", &charge);
  genvector.Branch("momenta", &momenta);
  genvector.Branch("charge", &charge);
  clones.Branch("tracks", &tracks);
  arrays.Branch("n", &n, "n/I");
  arrays.Branch("pt", pt, "pt[n]/F");
  arrays.Branch("eta", eta, "eta[n]/F");
  arrays.Branch("charge", &charge);
  arrays.Branch("vertex", vertex, "vertex[3]/F");
  arrays.Branch("header", &header, "vz/F:run/I");
  arrays.SetAutoFlush(7);

  for (int i = 0; i < 20; i++) {
    p4.clear(), momenta.clear(), charge.clear(), tracks.Clear();
    n = i % 5;
    for (int j = 0; j < n; j++) {
      pt[j] = 0.25 + (i + 3 * j) / 32.;
      eta[j] = ((7 * i + 5 * j) % 16 - 7.5) / 8;
      charge.push_back((i + j) % 2 ? 1 : -1);
      p4.emplace_back().SetPtEtaPhiM(pt[j], eta[j], j / 2., 0.125);
      momenta.emplace_back(pt[j], eta[j], j / 2., 0.125);
      auto track = static_cast<Track *>(tracks.ConstructedAt(j));
      track->fP[0] = pt[j], track->fP[1] = eta[j], track->fP[2] = j / 2.;
      track->fCharge = charge[j];
    }
    vertex[0] = vertex[1] = 0, vertex[2] = header.vz = i - 10, header.run = 7;
    for (auto tree : {&lorentz, &genvector, &clones, &arrays}) tree->Fill();
  }
  file.Write();
}
